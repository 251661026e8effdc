"""Messages and progress, which go to standard error."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

import click

_Item = TypeVar("_Item")


def say(message: str) -> None:
    click.echo(message, err=True)


def show_warnings(warnings: Iterable[str], source: str = "") -> None:
    for message in dict.fromkeys(warnings):
        say(f"Warning: {message}" if source in message else f"Warning: {source}: {message}")


def progress(items: Iterable[_Item], count: int, label: str) -> Iterator[_Item]:
    """A bar, on a terminal only."""
    hidden = count < 2 or not sys.stderr.isatty()
    with click.progressbar(
        items, count, label, hidden=hidden, show_pos=True, file=sys.stderr
    ) as bar:
        yield from bar
