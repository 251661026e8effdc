"""Every public function, class, method and verb is documented, with an example."""

import dataclasses
import inspect
import re

import click
import pytest
from helpers import ROOT, cli

import pbovel_nc as pv
from pbovel_nc.accessor import PboVelAccessor
from pbovel_nc.backend import PboVelBackend
from pbovel_nc.cli import main
from pbovel_nc.text.read_options import ReadOptions

PUBLIC = {f"pv.{name}": getattr(pv, name) for name in pv.__all__ if name != "__version__"}
METHODS = {name: method for name, method in vars(PboVelAccessor).items() if name[0] != "_"}
DOCUMENTED = PUBLIC | METHODS | {"from_vector": pv.Pole.from_vector}


def section(documented, *titles):
    """Return the text under these headings of a NumPy-style docstring."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(documented), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    return "".join(sections.get(title, "") for title in titles)


def parameters_of(documented):
    if inspect.isclass(documented) and issubclass(documented, Exception):
        return []
    return [name for name in inspect.signature(documented).parameters if name != "self"]


@pytest.mark.parametrize("documented", DOCUMENTED.values(), ids=DOCUMENTED)
def test_each_parameter_is_described(documented):
    text = section(documented, "Parameters", "Attributes")
    entries = re.findall(r"^([\w, ]+) : .+\n {4}\S", text, re.MULTILINE)
    described = {name for entry in entries for name in entry.split(", ")}
    parameters = set(parameters_of(documented))
    assert parameters - described == set()
    if not inspect.isclass(documented):
        assert described - parameters == set()


@pytest.mark.parametrize("documented", DOCUMENTED.values(), ids=DOCUMENTED)
def test_the_result_is_described_and_there_is_an_example(documented):
    assert ">>> " in section(documented, "Examples")
    if not inspect.isclass(documented):
        returns_nothing = inspect.signature(documented).return_annotation is None
        assert returns_nothing or section(documented, "Returns")


def test_the_manual_lists_the_whole_interface():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    listed = re.findall(r"^\.\. auto\w+:: (\S+)$", page, re.MULTILINE)
    names = [name.removeprefix("pv.") for name in PUBLIC]
    names += [f"xarray::Dataset.pbovel.{name}" for name in METHODS]
    assert sorted(listed) == sorted(names)


@pytest.mark.parametrize("function", [pv.read, pv.open_releases, PboVelBackend.open_dataset])
def test_each_signature_has_every_option_of_read(function):
    options = {option.name for option in dataclasses.fields(ReadOptions)}
    assert options - set(parameters_of(function)) == set()


@pytest.mark.parametrize("name", main.commands)
def test_a_verbs_help_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = cli(name, "--help").stdout.split("Example:\n")[1].split("\n\n")[0]
    commands = [line.split()[1:] for line in example.splitlines()]
    assert commands[-1][0] == name
    for command in commands:
        cli(*command)


@pytest.mark.parametrize("name", main.commands)
def test_a_verbs_help_describes_each_option(name):
    options = [option for option in main.commands[name].params if isinstance(option, click.Option)]
    assert [option.name for option in options if not option.help] == []


def test_the_options_are_grouped_by_purpose():
    groups = cli("convert", "--help").stdout.split("\n\n")
    heading_of = {
        flag: group.splitlines()[0]
        for group in groups
        for flag in re.findall(r"^  (--[\w-]+)", group, re.MULTILINE)
    }
    assert heading_of["--units"] == heading_of["--from"] == "Reading the input:"
    assert heading_of["--to"] == heading_of["--out-units"] == "Writing the output:"
    assert heading_of["--max-sigma"] == heading_of["--plate"] != heading_of["--max-bytes"]
