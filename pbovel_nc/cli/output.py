"""What the verbs print. Results go to standard output, and messages to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import click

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


def tasks_for(inventory: Inventory) -> list[Task]:
    """Return a task for each input, for work that needs nothing but the input."""
    return [(found.source,) for found in inventory.inputs]


def say_which_segment(date: str | None, format: str, has_one_segment: bool = False) -> None:
    """If an output has room for only one segment of each station, say which one it gets."""
    # A format that writes only north, east and up also writes one row per station.
    has_only_neu = format in FORMATS and FORMATS[format].uses == LOCAL
    if not has_only_neu and format not in PICTURES:
        return
    if date:
        say(f"Each station has its segment at {date}.")
    elif not has_one_segment:
        say("Each station has its latest segment (--at DATE chooses another).")
