"""The verbs `verify` and `check`."""

import functools
import sys
from dataclasses import asdict
from typing import Any

import click

from ..archive.loader import Loader
from ..archive.verdicts import Audit, Verdict, audit, refuse_damaged_input
from ..archive.verification import (
    compare_with_manifest,
    manifest_entry,
    read_manifest,
    without_manifest,
)
from ..checks import CODES, Finding
from ..checks import check as check_field
from ..errors import listing, plural, warn
from ..files.places import Place
from ..formats.discovery import take_inventory, take_inventory_of_stored
from . import options
from .options import Verb, warn_of_jobs_for_one_file
from .output import print_json, run_on_inputs, say, show_passed_over
from .reading_options import (
    has_several_inputs,
    limit_options,
    make_limits,
    make_loader,
    reading_options,
)

_INTACT = {"identical", "changed", "unverifiable"}


@click.command(cls=Verb)
@click.argument("sources", metavar="STORED...", nargs=-1, required=True)
@click.option(
    "--intact", is_flag=True, help="Also accept fields that were changed or came from no PBO text."
)
@click.option(
    "--manifest",
    metavar="FILE",
    help="Also compare the files with this earlier output of `verify --json`.",
)
@options.as_json
@options.jobs
@limit_options
def verify(
    sources: tuple[str, ...],
    intact: bool,
    manifest: str | None,
    as_json: bool,
    jobs: int | None,
    **flags: Any,
) -> None:
    """Check that NetCDF or Zarr is undamaged and gives its source back.

    STORED is a NetCDF file, a Zarr store, or a folder or a bucket's prefix that holds them. The
    PBO text is rebuilt and compared with the checksum of the original, so the original is not
    needed.

    The exit code is 0 only if every file, and every release of a stack, is identical. With
    --intact, it is 0 if every file could be read and none is damaged, missing or a mismatch.

    The output of --json is a manifest, with each file's relative path and checksums. With
    --manifest, a listed file that is gone is missing. One with other values or attributes is a
    mismatch, and so is a stack that has lost a release. New files and appended releases are
    reported, and pass if they are sound.

    \b
    Example:
      pbovel-nc sample field.nc
      pbovel-nc verify field.nc
    """
    listed = read_manifest(manifest) if manifest is not None else None
    if not has_several_inputs(sources):
        warn_of_jobs_for_one_file(jobs)
    inventory = take_inventory_of_stored(sources)
    inventory.passed_over = without_manifest(inventory.passed_over, manifest)
    show_passed_over(inventory)
    work = functools.partial(audit, limits=make_limits(flags), with_content=as_json or bool(listed))
    outcomes = run_on_inputs(work, inventory, "Verifying", jobs)
    audits = [
        (found.relative, outcome.result or Audit(found.source, [], error=outcome.error))
        for found, outcome in zip(inventory.inputs, outcomes, strict=True)
    ]
    if listed:
        audits = compare_with_manifest(audits, listed, Place(sources[0]))

    verdicts = [verdict for _, result in audits for verdict in result.verdicts]
    if as_json:
        print_json([manifest_entry(path, result) for path, result in audits])
    else:
        for verdict in verdicts:
            click.echo(_describe(verdict))
    unproven = [result.file for _, result in audits if result.lacks_proof]
    if intact and unproven:
        warn(
            f"{listing(unproven)}: no checksum covers the values, since another program wrote or "
            "edited them, so damage may go unseen. `pbovel-nc convert` makes a copy that has one."
        )

    if inventory.folders_without_inputs:
        folders = listing(inventory.folders_without_inputs)
        raise click.ClickException(f"there is no netcdf or zarr in {folders}.")
    statuses = {verdict.status for verdict in verdicts}
    if statuses - _INTACT or any(outcome.error for outcome in outcomes):
        sys.exit(1)
    if statuses != {"identical"} and not intact:
        if listed:
            say("No listed file has changed. --intact accepts those that are not identical.")
        sys.exit(1)


def _describe(verdict: Verdict) -> str:
    release = "" if verdict.release is None else f", release {verdict.release}"
    status = "OK, identical" if verdict.status == "identical" else verdict.status.upper()
    return f"{verdict.file}{release}: {status}: {verdict.message}"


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
    if not loader.several:
        warn_of_jobs_for_one_file(jobs)
    inventory = take_inventory(sources, loader.options)
    show_passed_over(inventory)
    inventory.refuse_folders_without_inputs()
    loader.warn_of_unused_options(found.source for found in inventory.inputs)
    work = functools.partial(_check_file, loader)
    outcomes = run_on_inputs(work, inventory, "Checking", jobs)
    checked = [outcome for outcome in outcomes if not outcome.error]
    if as_json:
        entries = []
        for outcome in outcomes:
            findings = [asdict(finding) for finding in outcome.result or []]
            entries.append({"file": outcome.source, "error": outcome.error, "findings": findings})
        print_json(entries)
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
