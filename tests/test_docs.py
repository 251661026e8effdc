"""The manual's examples run and give what it says, and its tables and links are true."""

import io
import json
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import invented
import make_pictures
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, SAMPLE, quiet, tool, written
from support import examples

import pbovel_nc as pv
from pbovel_nc.checks import CODES
from pbovel_nc.formats import FORMATS

README = ROOT / "README.md"
DOCS = ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]


def text_of(name):
    return (DOCS / name).read_text("utf-8")


@pytest.fixture
def follow(tmp_path, s3_server):
    """Runs a page's examples in an empty folder, where s3:// leads to the local server.

    CI names an environment that has the wheel installed, and not the checkout.
    """

    def run_examples(page, **environment):
        programs = Path(os.environ.get("PBOVEL_EXAMPLES_ENVIRONMENT", sys.prefix)) / "bin"
        path = f"{programs}{os.pathsep}{os.environ['PATH']}"
        result = subprocess.run(
            [programs / "python", "-P", examples.__file__, page],
            cwd=tmp_path,
            env=os.environ | {"PATH": path} | environment,
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result

    return run_examples


def test_readme(follow, tmp_path):
    assert "Warning" not in follow(README).stderr
    assert (tmp_path / "back.vel").read_bytes() == SAMPLE.read_bytes()


@pytest.mark.slow
def test_first_steps(follow, tmp_path):
    result = follow(DOCS / "index.md")
    assert "Warning" not in result.stderr
    assert "field.nc: OK, identical" in result.stdout
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_guide_to_an_archive(follow, tmp_path, s3_server):
    bucket = s3_server.make_bucket("example-bucket")
    assert "Warning" not in follow(DOCS / "archive.md").stderr
    assert len(json.loads((tmp_path / "manifest.json").read_text())) == 4
    for archive in (tmp_path / "archive", f"{bucket}/archive"):
        verdicts = pv.verify(f"{archive}/history.nc")
        assert [verdict.status for verdict in verdicts] == ["identical"] * 3
        attrs = pv.read(f"{archive}/fields/2024-03.nc").attrs
        assert attrs["title"].startswith("GPS velocities in NAM14, released on 2024-03-15")


@pytest.mark.slow
def test_the_guide_to_releases(follow, tmp_path):
    assert "Warning" not in follow(DOCS / "stacks.md").stderr
    assert (tmp_path / "summer.vel").read_bytes() == (tmp_path / "2025.vel").read_bytes()


@pytest.mark.slow
def test_the_guide_to_xarray(follow, tmp_path):
    assert "Warning" not in follow(DOCS / "xarray.md").stderr
    raised = pv.read(tmp_path / "edited.vel").velocity_up - pv.sample().velocity_up
    assert float(raised.mean()) == pytest.approx(0.001)


@pytest.mark.slow
def test_the_guide_to_frames(follow, tmp_path):
    assert "Warning" not in follow(DOCS / "frames.md").stderr
    block = pv.read(tmp_path / "fixed.gmt").pbovel.within(-117.5, -110, 35, 42)
    # The fit takes off the weighted mean of the stations that it has not rejected.
    block = block.drop_sel(station="Q079")
    assert abs(block.velocity_east.weighted(block.sigma_east**-2).mean()) < 0.0005


@pytest.mark.slow
def test_the_guide_to_a_models_input(follow, tmp_path):
    tool("gmt")
    output = follow(DOCS / "model-input.md").stdout
    assert re.search(r"The worst stations.*\n +Q00L ", output)
    differences = pv.read(tmp_path / "differences.nc").drop_sel(station="Q00L")
    assert 0.0008 < differences.velocity_north.std() < 0.0013

    assert 280 < pv.read(tmp_path / "stations.csv").sizes["station"] < 300
    arrows = (tmp_path / "fixed.ps").read_bytes().count(b" Z\n")
    assert arrows > pv.read(tmp_path / "fixed.gmt").sizes["station"] > 200


@pytest.mark.slow
def test_the_guide_to_the_line_of_sight(follow, tmp_path):
    """The grids hold the vector that the page derives from MintPy's angles."""
    for axis, value in zip("enu", (-0.61557, -0.13084, 0.77715), strict=True):
        command = f"grdmath -R240/244/33/36 -I0.05 -fg {value} = look_{axis}.grd"
        subprocess.run([tool("gmt"), *command.split()], cwd=tmp_path, check=True)
        np.full((61, 81), value, "float32").tofile(tmp_path / f"{axis.upper()}.geo")
    (tmp_path / "EQA.dem_par").write_text(
        "Gamma DIFF&GEO DEM/MAP parameter file\nwidth: 81\nnlines: 61\n"
        "corner_lat: 36.0 decimal degrees\ncorner_lon: -120.0 decimal degrees\n"
        "post_lat: -0.05 decimal degrees\npost_lon: 0.05 decimal degrees\n\n"
    )
    follow(DOCS / "line-of-sight.md")

    inside = pv.sample().pbovel.within(-120, -116, 33, 36).station
    expected = pv.read(tmp_path / "mintpy.nc").velocity_los.sel(station=inside)
    for name in ("gmtsar.nc", "licsbas.nc"):
        rates = pv.read(tmp_path / name).velocity_los.dropna("station")
        xr.testing.assert_allclose(rates, expected, atol=1e-6)


@pytest.mark.slow
def test_the_examples_of_the_formats(follow, tmp_path):
    tool("gmt")
    tool("ogr2ogr")
    follow(DOCS / "formats.md")
    assert len((tmp_path / "rows.txt").read_text().splitlines()) == 636


@pytest.mark.slow
def test_the_guide_to_adding_a_format(follow, tmp_path):
    """The page's module and its change to the list go into a copy of the package."""
    for folder in ("pbovel_nc", "cf_templates"):
        shutil.copytree(ROOT / folder, tmp_path / "copy" / folder)
    formats = tmp_path / "copy" / "pbovel_nc" / "formats"
    text = text_of("adding-a-format.md")
    (formats / "survey.py").write_text(text.split("```py\n")[1].split("```")[0])
    source = (formats / "__init__.py").read_text()
    for added, kept in re.findall(r"^\+(.*\n) (.*\n)", text, re.MULTILINE):
        assert source.count(kept) == 1
        source = source.replace(kept, added + kept)
    (formats / "__init__.py").write_text(source)

    follow(DOCS / "adding-a-format.md", PYTHONPATH=str(tmp_path / "copy"))
    assert pv.read(tmp_path / "alps.nc").attrs["source_format"] == "survey"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tables.md", "development.md"])
def test_the_examples_of_another_page(follow, name):
    assert "Warning" not in follow(DOCS / name).stderr


def test_every_page_with_examples_is_run():
    tests = Path(__file__).read_text("utf-8")
    runs = "".join(re.findall(r"follow\(.*|parametrize\(.*", tests))
    pages = [page.name for page in PAGES[1:] if examples.EXAMPLE.search(page.read_text("utf-8"))]
    assert [name for name in pages if f'"{name}"' not in runs] == []


def test_an_output_that_is_shown_wrongly_is_noticed():
    printed = "rate   2.36 deg/Myr\nrejected: Q079\n"
    assert examples.lines_not_in("rate 2.36 ...\n...\nrejected: Q079", printed) == []
    assert examples.lines_not_in("rate 2.37 ...\nrejected: ...", printed) == ["rate 2.37 ..."]


def section_on(format):
    """The section of formats.md to which the table of formats links."""
    text = text_of("formats.md")
    anchor = re.search(rf"\[`{format}`\]\(#(.+?)\)", text)[1]
    sections = re.split(r"^## ", text, flags=re.MULTILINE)
    return next(part for part in sections if anchor_of(part.splitlines()[0]) == anchor)


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_shows_its_first_lines(format):
    shown = section_on(format).split("```text\n")[1].split("```")[0]
    if FORMATS[format].write:
        text = written(pv.sample(), format=format).decode()
        assert examples.lines_not_in(shown, text) == []
    else:
        with quiet():
            ds = pv.read(io.StringIO(shown))
        assert (ds.attrs["source_format"], ds.station.item()) == (format, "QUAK")


def test_the_2005_layout_shows_its_first_lines():
    shown = section_on("vel").split("```text\n")[2].split("```")[0]
    assert examples.lines_not_in(shown, written(pv.sample(), layout="2005").decode()) == []


@pytest.mark.parametrize("format", [name for name in FORMATS if FORMATS[name].write])
def test_each_format_writes_the_digits_that_the_manual_gives(format):
    rows = re.findall(r"^\| (.+?) \| .+ \| (0\.\d+) \|$", text_of("formats.md"), re.MULTILINE)
    expected = next(value for names, value in rows if f"`{format}`" in names or "others" in names)
    ds = pv.sample().isel(station=[0])
    ds["velocity_east"][:] = 0.04907643e-3
    with quiet():
        text = written(ds.pbovel.reconcile("neu"), format=format)
        back = pv.read(io.BytesIO(text), format=format)
    assert back.velocity_east[0, 0] * 1000 == pytest.approx(float(expected), abs=1e-10)


def test_the_data_model_lists_every_variable_and_finding():
    text = text_of("data-model.md")
    assert [name for name in pv.sample().variables if f"`{name}`" not in text] == []
    listed = re.findall(r"^\| `([a-z-]+)` \| (error|warning|info) \|", text, re.MULTILINE)
    assert dict(listed) == {code: severity for code, (severity, _) in CODES.items()}


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_in_the_repository(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in map(anchor_of, headings), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    text = README.read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in text] == []


@pytest.mark.slow
def test_the_script_draws_every_picture(tmp_path):
    with pytest.warns(pv.PboVelWarning, match="Q00L"):
        make_pictures.draw_all(tmp_path)
    text = "".join(page.read_text("utf-8") for page in PAGES)
    shown = set(re.findall(r"pictures/([\w.-]+)\)", text))
    assert {picture.name for picture in tmp_path.iterdir()} == shown


def test_the_tour_names_functions_that_exist():
    text = (DOCS / "development.md").read_text("utf-8")
    modules = {module.name for module in pkgutil.iter_modules(pv.__path__)}
    dotted_names = re.findall(r"`((\w+)(?:\.\w+)+)`", text)
    names = [name for name, module in dotted_names if module in modules]
    assert len(names) > 25
    for name in names:
        pkgutil.resolve_name(f"pbovel_nc.{name}")


def test_the_sample_is_what_its_script_makes():
    assert SAMPLE.read_bytes() == invented.sample()
