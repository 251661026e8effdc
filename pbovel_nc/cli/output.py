"""What the verbs print. Results go to standard output, and messages to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import click
import xarray as xr

from ..analysis.command_selection import has_dates
from ..archive.running import Outcome, Task, Work, run_all
from ..dataset.edits import LOCAL
from ..errors import collect_warnings
from ..formats import FORMATS
from ..formats.discovery import Inventory

_Item = TypeVar("_Item")

PICTURES = ("png", "pdf", "svg")


def say(message: str) -> None:
    click.echo(message, err=True)


def print_json(value: object, err: bool = False) -> None:
    click.echo(json.dumps(value, indent=2), err=err)


def show_warnings(warnings: Iterable[str], source: str = "") -> None:
    """Show each warning once, with the source's name in front unless the message has it."""
    for message in dict.fromkeys(warnings):
        say(f"Warning: {message}" if source in message else f"Warning: {source}: {message}")


def show_passed_over(inventory: Inventory, with_clutter: bool = False) -> None:
    """Name the files of a folder that are no inputs, before the work on the others begins."""
    with collect_warnings() as warnings:
        inventory.warn_of_passed_over(with_clutter)
    show_warnings(warnings)


def progress(items: Iterable[_Item], count: int, label: str) -> Iterator[_Item]:
    """Yield the items, and on a terminal show a bar meanwhile."""
    hidden = count < 2 or not sys.stderr.isatty()
    with click.progressbar(
        items, count, label, hidden=hidden, show_pos=True, file=sys.stderr
    ) as bar:
        yield from bar


def run_reporting(
    work: Work, tasks: Sequence[Task], label: str, jobs: int | None, scheduler: str | None = None
) -> list[Outcome]:
    """Run the tasks under a progress bar, then show their warnings, and last their errors."""
    outcomes = list(progress(run_all(work, tasks, jobs, scheduler), len(tasks), label))
    for outcome in outcomes:
        show_warnings(outcome.warnings, outcome.source)
    for outcome in outcomes:
        if outcome.error:
            say(f"Error: {outcome.error}")
    return outcomes


def run_on_inputs(work: Work, inventory: Inventory, label: str, jobs: int | None) -> list[Outcome]:
    """As `run_reporting`, for work that needs nothing but the input."""
    return run_reporting(work, [(found.source,) for found in inventory.inputs], label, jobs)


def say_which_segment(date: str | None, format: str, fields: Sequence[xr.Dataset] = ()) -> None:
    """If an output has room for only one segment of each station, say which one it gets.

    If the `fields` are given, it is said only if there was a choice.
    """
    # A format that writes only north, east and up also writes one row per station.
    has_only_neu = format in FORMATS and FORMATS[format].uses == LOCAL
    if not has_only_neu and format not in PICTURES:
        return
    if date and (not fields or any(map(has_dates, fields))):
        say(f"Each station has its segment at {date}.")
    elif not fields or any(ds.sizes.get("segment", 1) > 1 for ds in fields):
        say("Each station has its latest segment (--at DATE chooses another).")
