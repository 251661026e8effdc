"""The field in other programs' formats. A format is one function from rows to text."""

from collections.abc import Callable

from ..model.grid import Grid
from . import geojson, models, sinex, table

_WRITERS: dict[str, Callable[[Grid], str]] = {
    "csv": table.csv,
    "geojson": geojson.geojson,
    "sinex": sinex.sinex,
    "gmt": models.gmt,
    "globk": models.globk,
    "celeri": models.celeri,
    "blocks": models.blocks,
    "strain2d": models.strain2d,
    "neokinema": models.neokinema,
}


def export(grid: Grid, format: str) -> str:
    return _WRITERS[format](grid)
