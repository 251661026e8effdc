"""Options that several verbs share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

_Verb = TypeVar("_Verb", bound=Callable[..., Any])


def together(*options: Callable[[Any], Any]) -> Callable[[_Verb], _Verb]:
    """Join several of click's option decorators into one, which lists them in this order."""

    def decorate(verb: _Verb) -> _Verb:
        for option in reversed(options):
            verb = option(verb)
        return verb

    return decorate


inputs = click.argument("sources", metavar="IN...", nargs=-1, required=True)
output = click.argument("target", metavar="OUT")
overwrite = click.option("--overwrite", is_flag=True, help="Replace an existing output.")
storing = together(
    click.option(
        "--zarr-format",
        type=click.Choice([2, 3]),
        help="For Zarr: the version of the format to write. The default is 2.",
    ),
    click.option(
        "--template",
        type=click.Path(exists=True, dir_okay=False),
        help="For NetCDF and Zarr: a TOML file of attributes to add or replace.",
    ),
)
jobs = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1),
    metavar="N",
    help="The number of processes. The default is one for each core.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
