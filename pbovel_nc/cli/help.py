"""Lays out a verb's `--help`, with its options grouped by purpose."""

import dataclasses
from typing import Any

import click

from ..analysis.command_selection import Selection
from ..limits import Limits
from ..text.read_options import ReadOptions

_GENERAL = "Options"
_WRITING = (
    "to",
    "overwrite",
    "flat",
    "layout",
    "zarr_format",
    "template",
    "out_columns",
    "out_units",
    "no_header",
)


def _field_names(dataclass: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(dataclass))


GROUPS = {
    _GENERAL: (),
    "Reading the input": _field_names(ReadOptions),
    "Selecting, screening and changing the frame": _field_names(Selection),
    "Writing the output": _WRITING,
    "Working in parallel": ("jobs", "scheduler"),
    "Limits on the input": _field_names(Limits),
}
"""The heading of each group, and the names of its options. Options of no group come first."""


def group_of(option: click.Parameter) -> str:
    """Return the heading under which an option is listed."""
    for heading, names in GROUPS.items():
        if option.name in names:
            return heading
    return _GENERAL


class Verb(click.Command):
    """A command whose help lists its options in groups."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        entries: dict[str, list[tuple[str, str]]] = {heading: [] for heading in GROUPS}
        for option in self.get_params(ctx):
            entry = option.get_help_record(ctx)
            if isinstance(option, click.Option) and entry is not None:
                entries[group_of(option)].append(entry)
        for heading, group in entries.items():
            if group:
                with formatter.section(heading):
                    formatter.write_dl(group)
