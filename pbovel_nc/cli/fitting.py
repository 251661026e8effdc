"""What the verbs `pole`, `compare` and `combine` share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import click
import xarray as xr

from ..analysis.alignment import align
from ..analysis.fitting import describe_scatter
from ..archive.loader import Loader, name_in_errors
from ..stacks.releases import one_release
from . import options
from .output import say


@dataclass(frozen=True)
class Alignment:
    """The settings of --align."""

    translation: bool
    reject: float | None
    distance: float = 1000
    """Stations are paired within so many metres. Only `compare` sets it from --distance."""


def distance_option(default: int, meaning: str) -> Callable[[Any], Any]:
    return click.option(
        "--distance",
        type=click.FloatRange(0),
        default=default,
        metavar="M",
        help=f"{meaning} within so many metres; by default {default}.",
    )


def reject_option(meaning: str) -> Callable[[Any], Any]:
    return click.option(
        "--reject",
        type=click.FloatRange(0, min_open=True),
        metavar="N",
        help=f"{meaning} beyond N sigmas, scaled by the scatter; 3 is usual.",
    )


alignment_options = options.together(
    click.option(
        "--align",
        is_flag=True,
        help="First fit a rotation at the shared stations, and remove it. `compare` aligns A to "
        "B, with the pairs within --distance. `combine` aligns each input to the first, with the "
        f"pairs within {Alignment.distance:g} m, since its --distance is only for merging.",
    ),
    click.option("--translation", is_flag=True, help="With --align: fit a translation rate too."),
    reject_option("With --align: leave out pairs"),
)


def make_alignment(flags: dict[str, Any]) -> Alignment | None:
    """Make the settings from the values of `alignment_options`, if --align was given."""
    if flags["align"]:
        return Alignment(flags["translation"], flags["reject"])
    if flags["translation"] or flags["reject"]:
        raise click.UsageError("--translation and --reject go with --align.")
    return None


def load_aligned(
    loader: Loader, sources: Sequence[str], reference_index: int, alignment: Alignment
) -> list[xr.Dataset]:
    """Load the sources, and align each onto the one at `reference_index`.

    --plate, --pole and --to-frame come last, since a field may get its frame by the alignment.
    """
    fields = []
    for source in sources:
        ds = loader.read(source)
        with name_in_errors(source):
            fields.append(one_release(loader.selection.select_rows(ds)))

    reference = fields[reference_index]
    for index, source in enumerate(sources):
        if index != reference_index:
            with name_in_errors(source):
                fields[index] = _align_and_report(fields[index], source, reference, alignment)

    # Every field now has the reference's frame, so an error is about the reference.
    with name_in_errors(sources[reference_index]):
        return [loader.selection.change_frame(ds) for ds in fields]


def _align_and_report(
    ds: xr.Dataset, source: str, reference: xr.Dataset, alignment: Alignment
) -> xr.Dataset:
    ds = align(ds, reference, alignment.translation, alignment.distance, alignment.reject)
    attrs = ds.attrs
    parameters = f"rotation {_format_vector(attrs['alignment_rotation'])} mas/yr"
    if alignment.translation:
        parameters += f", translation {_format_vector(attrs['alignment_translation'])} mm/yr"
    scatter = describe_scatter(attrs["alignment_wrms"], attrs.get("alignment_nrms"))
    say(f"Aligned {source}: {parameters}; {scatter}.")
    return ds


def _format_vector(values: Sequence[float]) -> str:
    return " ".join(f"{value:.4f}" for value in values)
