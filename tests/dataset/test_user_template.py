import numpy as np
import pytest
from helpers import CASES, cli

import pbovel_nc as pv


def test_template(stored, tmp_path):
    (tmp_path / "own.toml").write_text(
        'license = "CC0-1.0"\n[global]\ntitle = "Ours {1}"\ndate_issued = 2024-01-02\n'
        '[variables.velocity_up]\ncomment = "No loading model."\n'
    )
    cli("convert", CASES / "clean.vel", stored, "--template", tmp_path / "own.toml")
    ds = pv.read(stored)
    assert (ds.license, ds.title, ds.date_issued) == ("CC0-1.0", "Ours {1}", "2024-01-02")
    assert ds.velocity_up.attrs["comment"] == "No loading model."
    assert ds.identical(pv.read(CASES / "clean.vel", template=tmp_path / "own.toml"))
    assert pv.verify(stored)[0].status == "identical"


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ({"source_sha256": "0"}, "source_sha256 follows from the data"),
        ({"variables": {"velocity_up": {"units": "mm"}}}, "units follows from the data"),
        ({"variables": {"speed": {"comment": ""}}}, "speed, which is no variable"),
        ({"globals": {"title": ""}}, "cannot be an attribute"),
        ({"open": True}, "cannot be an attribute"),
        (CASES / "clean.vel", "TOML"),
    ],
)
def test_bad_templates(clean, template, message, tmp_path):
    with pytest.raises(pv.PboVelError, match=message):
        pv.write(clean, tmp_path / "a.nc", template=template)
    assert not list(tmp_path.iterdir())


def test_a_templates_history_never_replaces_the_steps(clean, tmp_path):
    template = {"history": "Received from the producer."}
    pv.write(clean.pbovel.latest(), tmp_path / "a.nc", template=template)
    history = pv.read(tmp_path / "a.nc", template=template).attrs["history"].splitlines()
    assert history[0] == "Received from the producer."
    assert [line.split(": ")[1] for line in history[1:]] == ["read('clean.vel')", "latest()"]


def test_a_template_may_have_a_list_as_history_and_numpys_numbers(clean, tmp_path):
    template = {"history": ["Received.", "Checked."], "mean_height": np.float64(1.5)}
    pv.write(clean, tmp_path / "a.nc", template=template)
    attrs = pv.read(tmp_path / "a.nc").attrs
    assert attrs["history"].splitlines()[:2] == ["Received.", "Checked."]
    assert attrs["mean_height"] == 1.5
