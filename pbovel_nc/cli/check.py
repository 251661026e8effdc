"""The verb `check`."""

import functools
import sys
from typing import Any

import click

from ..archive.loader import Loader
from ..archive.verification import refuse_damaged_input
from ..checks import CODES, Finding
from ..checks import check as check_field
from ..errors import plural
from ..formats.discovery import take_inventory
from . import options
from .help import Verb
from .output import print_outcomes, run_reporting, show_passed_over, tasks_for
from .reading_options import has_several_inputs, make_loader, reading_options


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
        print_outcomes(outcomes, "findings")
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
