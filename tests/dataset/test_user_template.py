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


def test_a_template_uses_the_facts_of_the_release(clean):
    template = {
        "title": "{reference_frame} of {release_date}, {other} {{braces}} {",
        "keywords": ["{source_file}", "GNSS"],
        "variables": {"velocity_up": {"comment": "In {reference_frame}."}},
    }
    ds = pv.read(CASES / "clean.vel", template=template)
    assert ds.title == f"{clean.reference_frame} of {clean.release_date}, " + "{other} {{braces}} {"
    assert ds.keywords == ["clean.vel", "GNSS"]
    assert ds.velocity_up.comment == f"In {clean.reference_frame}."


def test_a_fact_that_is_not_known_leaves_its_attribute_out(clean):
    template = {"id": "field-{release_date}", "license": "CC0-1.0"}
    with pytest.warns(pv.PboVelWarning, match="id is left out.* has no release_date"):
        undated = pv.read(CASES / "field.gmt", template=template)
    with pytest.warns(pv.PboVelWarning, match="id is left out.* stack has no single release_date"):
        stack = pv.open_releases([clean], template=template)
    for ds in (undated, stack):
        assert "id" not in ds.attrs and ds.license == "CC0-1.0"


@pytest.mark.parametrize("text", ["{release_dat}", "{release_date:%Y}", "{ release_date }"])
def test_a_mistyped_placeholder_stays_with_a_warning(text):
    with pytest.warns(pv.PboVelWarning, match="Did you mean {release_date}"):
        assert pv.read(CASES / "clean.vel", template={"id": text}).attrs["id"] == text
