"""The verbs that report on files: `verify`, `check` and `info`."""

import functools
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import click

from ..analysis.summary import summarise
from ..archive.loader import Loader
from ..archive.running import Outcome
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
from ..formats.discovery import PassedOver, take_inventory_of_stored
from . import options
from .output import print_json, run_on_inputs, say, show_passed_over
from .reading_options import (
    has_several_inputs,
    limit_options,
    list_inputs,
    make_limits,
    make_loader,
    reading_options,
)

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

_INTACT = {"identical", "changed", "unverifiable"}


@click.command(cls=options.Verb)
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
        options.warn_of_jobs_for_one_file(jobs)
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


@click.command(cls=options.Verb)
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
        options.warn_of_jobs_for_one_file(jobs)
    inventory = list_inputs(sources, loader)
    inventory.refuse_folders_without_inputs()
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


@click.command(cls=options.Verb)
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
    options.warn_of_jobs_for_one_file(jobs)
    with loader.load(sources[0]) as ds:
        facts = {"file": sources[0]} | summarise(ds)
        if as_json:
            print_json(facts)
        else:
            _print_facts(facts)
        refuse_damaged_input(ds, sources[0])


def _show_many(sources: Sequence[str], loader: Loader, as_json: bool, jobs: int | None) -> None:
    inventory = list_inputs(sources, loader)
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
