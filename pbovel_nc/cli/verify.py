"""The verbs `verify` and `check`."""

import functools
import sys
from dataclasses import asdict
from typing import Any

import click

from ..archive.loader import Loader
from ..archive.running import Outcome
from ..archive.verification import Verdict, audit, refuse_damaged_input
from ..checks import CODES, Finding
from ..checks import check as check_field
from ..errors import listing, plural
from ..formats.discovery import take_inventory, take_inventory_of_stored
from . import options
from .options import Verb
from .output import print_json, run_reporting, show_passed_over, show_warnings, tasks_for
from .reading_options import (
    has_several_inputs,
    limit_options,
    make_limits,
    make_loader,
    reading_options,
)

_PASSING = ("identical",)
_PASSING_AS_INTACT = ("identical", "changed", "unverifiable")


@click.command(cls=Verb)
@click.argument("sources", metavar="STORED...", nargs=-1, required=True)
@click.option(
    "--intact", is_flag=True, help="Also accept fields that were changed or came from no PBO text."
)
@options.as_json
@options.jobs
@limit_options
def verify(
    sources: tuple[str, ...], intact: bool, as_json: bool, jobs: int | None, **flags: Any
) -> None:
    """Check that NetCDF or Zarr is undamaged and gives its source back.

    STORED is a NetCDF file, a Zarr store, or a folder of them. The PBO text is rebuilt and
    compared with the checksum of the original, so the original is not needed.

    The exit code is 0 only if every file, and every release of a stack, is identical. With
    --intact, it is 0 if every file could be read and none is damaged or a mismatch.

    \b
    Example:
      pbovel-nc sample field.nc
      pbovel-nc verify field.nc
    """
    inventory = take_inventory_of_stored(sources)
    show_passed_over(inventory)
    work = functools.partial(audit, limits=make_limits(flags))
    outcomes = run_reporting(work, tasks_for(inventory), "Verifying", jobs)
    audited = [outcome for outcome in outcomes if not outcome.error]
    verdicts: list[tuple[str, Verdict]] = []
    for outcome in audited:
        verdicts += [(outcome.source, verdict) for verdict in outcome.result.verdicts]
    if as_json:
        print_json(
            [_as_entry(o, "verdicts", o.result.verdicts if o.result else []) for o in outcomes]
        )
    else:
        for source, verdict in verdicts:
            click.echo(_describe(source, verdict))
    if intact:
        _warn_of_missing_proof(audited)

    if inventory.folders_without_inputs:
        folders = listing(inventory.folders_without_inputs)
        raise click.ClickException(f"there is no netcdf or zarr in {folders}.")
    passing = _PASSING_AS_INTACT if intact else _PASSING
    all_pass = all(verdict.status in passing for _, verdict in verdicts)
    if not all_pass or any(outcome.error for outcome in outcomes):
        sys.exit(1)


def _describe(source: str, verdict: Verdict) -> str:
    where = source if verdict.release is None else f"{source}, release {verdict.release}"
    status = "OK, identical" if verdict.status == "identical" else verdict.status.upper()
    return f"{where}: {status}: {verdict.message}"


def _warn_of_missing_proof(audited: list[Outcome]) -> None:
    sources = dict.fromkeys(outcome.source for outcome in audited if outcome.result.lacks_proof)
    if sources:
        message = (
            f"{listing(sources)}: no checksum covers the values, since another program wrote or "
            "edited them, so damage may go unseen. `pbovel-nc convert` makes a copy that has one."
        )
        show_warnings([message])


@click.command(cls=Verb)
@click.argument("sources", metavar="FILE...", nargs=-1, required=True)
@options.as_json
@click.option("--strict", is_flag=True, help="Fail on warnings as well as on errors.")
@options.jobs
@reading_options
def check(
    sources: tuple[str, ...], as_json: bool, strict: bool, jobs: int | None, **flags: Any
) -> None:
    """Report what is wrong or doubtful in the data.

    FILE is a velocity file, or a folder of them. The summary counts each kind of finding and shows
    the first; --json lists them all. The exit code is 1 if a file cannot be read, is damaged, or
    has a finding that is an error.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc check field.vel
    """
    loader = make_loader(flags, has_several_inputs(sources))
    inventory = take_inventory(sources, loader.recognise, positions=loader.options.positions)
    show_passed_over(inventory)
    inventory.refuse_folders_without_inputs()
    work = functools.partial(_check_file, loader)
    outcomes = run_reporting(work, tasks_for(inventory), "Checking", jobs)
    checked = [outcome for outcome in outcomes if not outcome.error]
    if as_json:
        print_json([_as_entry(outcome, "findings", outcome.result or []) for outcome in outcomes])
    else:
        for outcome in checked:
            _print_summary(outcome.source, outcome.result)

    failing = {"error", "warning"} if strict else {"error"}
    severities = {finding.severity for outcome in checked for finding in outcome.result}
    if severities & failing or any(outcome.error for outcome in outcomes):
        sys.exit(1)


def _check_file(loader: Loader, source: str) -> list[Finding]:
    with loader.load(source) as ds:
        findings = check_field(ds)
        # A damaged file must not pass. If it fails by a finding anyway, the findings tell more.
        if not any(finding.severity == "error" for finding in findings):
            refuse_damaged_input(ds, source)
        return findings


def _print_summary(source: str, findings: list[Finding]) -> None:
    count = plural(len(findings), "finding") if findings else "no findings"
    click.echo(f"{source}: {count}")
    for code, (severity, meaning) in CODES.items():
        group = [finding for finding in findings if finding.code == code]
        if not group:
            continue
        click.echo(f"  {severity:<7} {code} ({len(group)}): {meaning}")
        prefix = "first at " if len(group) > 1 else ""
        click.echo(f"          {prefix}{_describe_place(group[0])}: {group[0].message}")


def _describe_place(finding: Finding) -> str:
    parts = {"release": finding.release, "line": finding.line, "station": finding.station}
    return ", ".join(f"{name} {value}" for name, value in parts.items() if value is not None)


def _as_entry(outcome: Outcome, key: str, results: list[Any]) -> dict[str, Any]:
    """Return the JSON for one file. The results are dataclasses."""
    return {"file": outcome.source, "error": outcome.error, key: list(map(asdict, results))}
