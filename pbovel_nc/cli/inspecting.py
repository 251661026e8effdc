"""The verbs that only read: info, verify and check."""

import dataclasses
import functools
import os
import re
import sys
from typing import Any

import click

from ..analysis.summary import summarise
from ..batch.conversion import Reading
from ..checks import CODES
from ..checks import check as check_field
from ..errors import counted
from ..files.walk import expand, is_folder
from ..formats import STORED
from ..formats.loading import format_of_file
from ..limits import Limits
from ..verification import verify as verify_stored
from . import options
from .output import print_json, run_reporting

_STORED_NAME = re.compile(r"\.(nc4?|zarr)(\.[^./]+){0,2}$", re.IGNORECASE)


def _facts(reading: Reading, source: str) -> dict[str, Any]:
    with reading.load(source) as ds:
        return summarise(ds)


@click.command()
@click.argument("sources", metavar="FILE...", nargs=-1, required=True)
@options.as_json
@options.jobs
@options.reading
def info(sources: tuple[str, ...], as_json: bool, jobs: int | None, **reading: Any) -> None:
    """Show format, frame, release, counts, extent and time span.

    Several files, or a folder, get a line each; with --json, that is a manifest.
    """
    several = len(sources) > 1 or is_folder(sources[0])
    work = functools.partial(_facts, options.to_reading(reading, several))
    if not several:
        (print_json if as_json else _print_facts)({"file": sources[0]} | work(sources[0]))
        return
    outcomes = run_reporting(work, _tasks(sources), "Reading", jobs)
    if as_json:
        print_json([{"file": o.source, "error": o.error} | (o.result or {}) for o in outcomes])
    for outcome in outcomes:
        if not as_json and not outcome.error:
            click.echo(f"{outcome.source}: {_line(outcome.result)}")
    if any(outcome.error for outcome in outcomes):
        sys.exit(1)


def _tasks(sources: tuple[str, ...]) -> list[tuple[str, ...]]:
    return [(source,) for source, _ in expand(sources, format_of_file)]


def _line(facts: dict[str, Any]) -> str:
    counts = f"{counted(facts['stations'], 'station')}, {counted(facts['rows'], 'row')}"
    if "releases" in facts:
        return f"a stack of {counted(len(facts['releases']), 'release')}, {counts}"
    date, frame = (facts[name] or "unknown" for name in ("release_date", "reference_frame"))
    return f"{date}, frame {frame}, {counts}"


def _print_facts(facts: dict[str, Any]) -> None:
    releases = facts.pop("releases", [])
    for name, value in facts.items():
        parts = value.items() if isinstance(value, dict) else [("", value)]
        text = ", ".join(f"{key} {'unknown' if v is None else v}".strip() for key, v in parts)
        click.echo(f"{name.replace('_', ' ') + ':':<17}{text}")
    for number, release in enumerate(releases):
        click.echo(f"{f'release {number}:':<17}{_line(release)}")


def _print_outcomes(outcomes: list[Any], key: str) -> None:
    print_json(
        [
            {
                "file": o.source,
                "error": o.error,
                key: [dataclasses.asdict(r) for r in o.result or []],
            }
            for o in outcomes
        ]
    )


def _verdicts(limits: Limits, source: str) -> list[Any]:
    return verify_stored(source, limits=limits)


@click.command()
@click.argument("sources", metavar="STORED...", nargs=-1, required=True)
@options.as_json
@options.jobs
@options.limits
def verify(sources: tuple[str, ...], as_json: bool, jobs: int | None, **limits: Any) -> None:
    """Prove that NetCDF or Zarr gives its source's text back.

    Rebuilds the text and compares it with source_sha256, so the original is not needed.
    Exits with 0 only if every file, and every release of a stack, is identical.
    """
    found = [
        source
        for source, _ in expand(sources, lambda _: None)
        if source in sources or os.path.isdir(source) or _STORED_NAME.search(source)
    ]
    if not found:
        raise click.ClickException(f"there is no {' or '.join(STORED)} in {', '.join(sources)}.")
    work = functools.partial(_verdicts, options.to_reading(limits).limits)
    outcomes = run_reporting(work, [(source,) for source in found], "Verifying", jobs)
    verdicts = [
        (outcome.source, verdict) for outcome in outcomes for verdict in outcome.result or []
    ]
    if as_json:
        _print_outcomes(outcomes, "verdicts")
    for source, verdict in [] if as_json else verdicts:
        where = source if verdict.release is None else f"{source}, release {verdict.release}"
        status = "OK, identical" if verdict.status == "identical" else verdict.status.upper()
        click.echo(f"{where}: {status}: {verdict.message}")
    if any(o.error for o in outcomes) or any(v.status != "identical" for _, v in verdicts):
        sys.exit(1)


def _findings(reading: Reading, source: str) -> list[Any]:
    return check_field(reading.load(source))


@click.command()
@click.argument("sources", metavar="FILE...", nargs=-1, required=True)
@options.as_json
@click.option("--strict", is_flag=True, help="Fail on warnings as well as on errors.")
@options.jobs
@options.reading
def check(
    sources: tuple[str, ...], as_json: bool, strict: bool, jobs: int | None, **reading: Any
) -> None:
    """Report what is wrong or doubtful in the data.

    The summary has one entry per code; --json has every finding.
    """
    work = functools.partial(
        _findings, options.to_reading(reading, len(sources) > 1 or is_folder(sources[0]))
    )
    outcomes = run_reporting(work, _tasks(sources), "Checking", jobs)
    if as_json:
        _print_outcomes(outcomes, "findings")
    for outcome in outcomes:
        if not as_json and not outcome.error:
            _print_summary(outcome.source, outcome.result)
    failing = ("error", "warning") if strict else ("error",)
    if any(o.error or any(f.severity in failing for f in o.result) for o in outcomes):
        sys.exit(1)


def _print_summary(source: str, findings: list[Any]) -> None:
    click.echo(f"{source}: {counted(len(findings), 'finding') if findings else 'no findings'}")
    for code, (severity, meaning) in CODES.items():
        if group := [finding for finding in findings if finding.code == code]:
            click.echo(f"  {severity:<7} {code} ({len(group)}): {meaning}")
            first = group[0]
            place = {"release": first.release, "line": first.line, "station": first.station}
            where = ", ".join(
                f"{name} {value}" for name, value in place.items() if value is not None
            )
            click.echo(f"          {'first at ' if group[1:] else ''}{where}: {first.message}")
