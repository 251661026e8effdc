"""The verb `verify`."""

import functools
import sys
from dataclasses import replace
from typing import Any

import click

from ..archive.running import Outcome
from ..archive.verification import Verdict, audit
from ..errors import listing
from ..formats.discovery import take_inventory_of_stored
from . import options
from .help import Verb
from .output import print_outcomes, run_reporting, show_passed_over, show_warnings, tasks_for
from .reading_options import limit_options, make_limits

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
        print_outcomes(map(_with_only_verdicts, outcomes), "verdicts")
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


def _with_only_verdicts(outcome: Outcome) -> Outcome:
    return outcome if outcome.error else replace(outcome, result=outcome.result.verdicts)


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
