"""The verb `info`."""

import functools
import sys
from collections.abc import Sequence
from typing import Any

import click

from ..analysis.summary import summarise
from ..archive.loader import Loader
from ..archive.running import Outcome
from ..archive.verdicts import refuse_damaged_input
from ..errors import plural
from ..formats.discovery import PassedOver, take_inventory
from . import options
from .options import Verb, warn_of_jobs_for_one_file
from .output import print_json, run_on_inputs, show_passed_over
from .reading_options import has_several_inputs, make_loader, reading_options

# Only PBO text has a layout, and only a table has columns and units that had to be worked out.
# A Dataset that was not read from a text has no lines.
_ONLY_FOR_SOME_FORMATS = ("layout", "lines", "columns", "units")
# The facts of a file that was passed over. A program that reads the list may count on these keys
# in every entry that has no error.
_NO_FACTS = {
    "reference_frame": None,
    "release_date": None,
    "analysis_center": None,
    "product": None,
    "format": None,
    "layout": None,
    "stations": 0,
    "rows": 0,
    "max_segments": 0,
    "lines": None,
    "extent": dict.fromkeys(["west", "east", "south", "north"]),
    "time_span": dict.fromkeys(["start", "end"]),
    "source_sha256": None,
    "columns": None,
    "units": None,
}


@click.command(cls=Verb)
@click.argument("sources", metavar="FILE...", nargs=-1, required=True)
@options.as_json
@options.jobs
@reading_options
def info(sources: tuple[str, ...], as_json: bool, jobs: int | None, **flags: Any) -> None:
    """Show a field's format, frame, release date, size and extent.

    For a text, it also counts the lines that were read as rows, those that were skipped as bad
    rows, and those that were passed over, such as the header and the comments.

    Several files, a folder, or a prefix of a bucket get one line each. With --json they give a
    list, which also has each file of a folder that was passed over, and why.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc info field.vel
    """
    several = has_several_inputs(sources)
    loader = make_loader(flags, several)
    if several:
        _show_many(sources, loader, as_json, jobs)
        return
    warn_of_jobs_for_one_file(jobs)
    with loader.load(sources[0]) as ds:
        facts = {"file": sources[0]} | summarise(ds)
        if as_json:
            print_json(facts)
        else:
            _print_facts(facts)
        refuse_damaged_input(ds, sources[0])


def _show_many(sources: Sequence[str], loader: Loader, as_json: bool, jobs: int | None) -> None:
    inventory = take_inventory(sources, loader.options)
    show_passed_over(inventory)
    loader.warn_of_unused_options(found.source for found in inventory.inputs)
    work = functools.partial(_summarise_file, loader)
    outcomes = run_on_inputs(work, inventory, "Reading", jobs)
    if as_json:
        print_json(_list_files(outcomes, inventory.passed_over))
    else:
        for outcome in outcomes:
            if not outcome.error:
                click.echo(f"{outcome.source}: {_one_line(outcome.result)}")
    inventory.refuse_folders_without_inputs()
    if any(outcome.error for outcome in outcomes):
        sys.exit(1)


def _summarise_file(loader: Loader, source: str) -> dict[str, Any]:
    with loader.load(source) as ds:
        facts = summarise(ds)
        refuse_damaged_input(ds, source)
        return facts


def _list_files(outcomes: Sequence[Outcome], passed_over: Sequence[PassedOver]) -> list[Any]:
    entries: list[dict[str, Any]] = []
    for outcome in outcomes:
        entry = {"file": outcome.source, "error": outcome.error, "passed_over": None}
        entries.append(entry | (outcome.result or {}))
    for unrelated in passed_over:
        entry = {"file": unrelated.path, "error": None, "passed_over": unrelated.reason}
        entries.append(entry | _NO_FACTS)
    return entries


def _one_line(facts: dict[str, Any]) -> str:
    counts = f"{plural(facts['stations'], 'station')}, {plural(facts['rows'], 'row')}"
    if "releases" in facts:
        return f"a stack of {plural(len(facts['releases']), 'release')}, {counts}"
    date = facts["release_date"] or "unknown"
    frame = facts["reference_frame"] or "unknown"
    return f"{date}, frame {frame}, {counts}"


def _print_facts(facts: dict[str, Any]) -> None:
    for name, value in facts.items():
        if name == "releases" or (name in _ONLY_FOR_SOME_FORMATS and value is None):
            continue
        if name == "columns":
            meanings = [f"{label} = {meaning or 'extra'}" for label, meaning in value.items()]
            _print_fact(name, ", ".join(meanings))
        else:
            _print_fact(name.replace("_", " "), _as_words(value))
    for number, release in enumerate(facts.get("releases", [])):
        _print_fact(f"release {number}", _one_line(release))


def _print_fact(label: str, text: str) -> None:
    click.echo(f"{label + ':':<17}{text}")


def _as_words(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key.replace('_', ' ')} {_as_words(part)}" for key, part in value.items()
        )
    if isinstance(value, float):
        return f"{value:.2f}"
    return "unknown" if value is None else str(value)
