"""The manual's examples run and give what it says, its tables are true, and its site builds."""

import io
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import invented
import make_pictures
import pytest
from helpers import ROOT, SAMPLE, quiet, written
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
def follow(request, tmp_path):
    """Runs a page's examples in an empty folder. CI names an environment that has the wheel."""

    def run_examples(page):
        programs = Path(os.environ.get("PBOVEL_EXAMPLES_ENVIRONMENT", sys.prefix)) / "bin"
        path = f"{programs}{os.pathsep}{os.environ['PATH']}"
        result = subprocess.run(
            [programs / "python", "-P", examples.__file__, page],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result

    return run_examples


def test_readme(follow, tmp_path):
    assert "Warning" not in follow(README).stderr
    assert (tmp_path / "back.vel").read_bytes() == SAMPLE.read_bytes()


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
