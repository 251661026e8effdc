"""The verb `plot`."""

import matplotlib
import pytest
from helpers import CASES, SAMPLE, cli


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_each_kind_of_picture(name, start, tmp_path):
    options = ["--region", "-124/-116/33/39", "--plate", "PCFC", "--at", "2020", "--color-up"]
    cli("plot", SAMPLE, tmp_path / name, *options)
    assert (tmp_path / name).read_bytes().startswith(start)
    cli("plot", SAMPLE, tmp_path / name, code=1)


def draw_svg(target, *arguments):
    """The text of a map in SVG, with its words as words and not as outlines."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        cli("plot", SAMPLE, target, "--overwrite", *arguments)
    return target.read_text(encoding="utf-8")


def test_with_other_fields_and_a_title(tmp_path):
    cli("convert", SAMPLE, tmp_path / "model.gmt", "--to-frame", "IGS20")
    others = ["--with", tmp_path / "model.gmt", "--with", CASES / "clean.vel"]
    svg = draw_svg(tmp_path / "a.svg", *others, "--title", "Fit $1 to $2", "--to-frame", "NAM14")
    for words in ("Fit $1 to $2", "sample.vel", "model.gmt", "clean.vel"):
        assert f">{words}<" in svg


def test_no_thin(tmp_path, monkeypatch):
    monkeypatch.setattr("pbovel_nc.plot.symbols._MOST_PER_SQUARE_INCH", 1)
    assert "arrows at" in draw_svg(tmp_path / "a.svg")
    assert "arrows at" not in draw_svg(tmp_path / "a.svg", "--no-thin")


def test_another_input_is_never_overwritten(tmp_path):
    (tmp_path / "a.png").write_bytes(SAMPLE.read_bytes())
    cli("plot", SAMPLE, tmp_path / "a.png", "--with", tmp_path / "a.png", "--overwrite", code=1)
    assert (tmp_path / "a.png").read_bytes() == SAMPLE.read_bytes()


def test_no_note(tmp_path):
    assert "300 stations" in draw_svg(tmp_path / "a.svg")
    svg = draw_svg(tmp_path / "a.svg", "--no-note")
    assert "300 stations" not in svg and "mm/yr" in svg


def test_a_frame_for_one_of_the_fields(tmp_path):
    cli("convert", SAMPLE, tmp_path / "model.sta.data")
    other = ["--with", tmp_path / "model.sta.data", "--frame", "model.sta.data:NAM14"]
    assert "frame NAM14" in draw_svg(tmp_path / "a.svg", *other)
