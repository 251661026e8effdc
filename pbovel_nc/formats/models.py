"""One row per station, in mm/yr, as each modelling code's reader wants it."""

from collections.abc import Sequence

import numpy as np

from ..errors import warn
from ..geodesy.ellipsoid import wrap_longitude
from ..model.grid import Grid
from .common import (
    complete_rows,
    enforce_capacity,
    frame_of,
    keep,
    latest_rows,
    printed,
    safe_names,
    title,
)

_PLACE = ("ref_longitude", "ref_latitude")
_RATES = ("velocity_east", "velocity_north")
_SIGMAS = ("sigma_east", "sigma_north")
_HORIZONTAL = (*_PLACE, *_RATES, *_SIGMAS, "correlation_ne")
_GLOBK_SITES = 4096


def _columns(
    grid: Grid,
    format: str,
    names: Sequence[str],
    west: float,
    zero_sigma: bool = True,
    width: int | None = None,
) -> tuple[list[list[str]], list[str]]:
    """These variables as text, and the stations' names. Longitudes start at `west`."""
    rows = complete_rows(latest_rows(grid), list(dict.fromkeys(names)), format)
    if not zero_sigma:
        sigmas = [
            np.array(printed(rows, name), float) for name in names if name.startswith("sigma")
        ]
        rows = keep(rows, np.min(sigmas, axis=0) > 0, format, "a zero sigma")
    rows["ref_longitude"] = wrap_longitude(rows["ref_longitude"], west) + 0.0  # no minus zero
    return [printed(rows, name) for name in names], safe_names(rows["station"], format, width)


def _aligned(columns: list[list[str]]) -> list[list[str]]:
    widths = [max(map(len, column), default=1) for column in columns]
    return [[cell.rjust(w) for cell in column] for column, w in zip(columns, widths, strict=True)]


def _text(header: list[str], columns: list[list[str]], separator: str = " ", lead: str = "") -> str:
    rows = [lead + separator.join(row) for row in zip(*columns, strict=True)]
    return "".join(f"{line}\n" for line in header + rows)


def gmt(grid: Grid) -> str:
    columns, names = _columns(grid, "gmt", _HORIZONTAL, west=-180)
    return _text(
        [f"# {title(grid)}", "# lon lat ve vn se sn rho name"], [*_aligned(columns), names]
    )


def globk(grid: Grid) -> str:
    # The adjustments repeat the rates.
    wanted = (*_PLACE, *_RATES, *_HORIZONTAL[2:], "velocity_up", "velocity_up", "sigma_up")
    columns, names = _columns(grid, "globk", wanted, west=0, width=4)
    enforce_capacity(len(names), _GLOBK_SITES, "globk", "site")
    labels = "*  Long.  Lat.  E & N Rate  E & N Adj.  E & N +-  RHO  H Rate  H adj.  +-  SITE"
    sites = [f"{name:_<4}_GPS" for name in names]
    # A line that does not start with a blank is a comment.
    return _text([f"* {title(grid)}", labels], [*_aligned(columns), sites], lead=" ")


def celeri(grid: Grid) -> str:
    wanted = (*_PLACE, *_RATES, *_SIGMAS, "velocity_up", "sigma_up")
    columns, names = _columns(grid, "celeri", wanted, west=0, zero_sigma=False)
    labels = "lon,lat,name,east_vel,north_vel,east_sig,north_sig,flag,up_vel,up_sig"
    flags = ["1"] * len(names)
    return _text(
        [labels], [*columns[:2], _text_for_pandas(names), *columns[2:6], flags, *columns[6:]], ","
    )


def _text_for_pandas(names: list[str]) -> list[str]:
    """celeri reads with pandas' defaults, which make 42 of a lone 0042 and NaN of NULL."""
    import io

    import pandas as pd

    seen = pd.read_csv(io.StringIO("\n".join(["name", *names])))["name"].tolist()
    if misread := [name for name, read in zip(names, seen, strict=True) if name != read]:
        warn(f"celeri would not read {', '.join(misread)} as text, so each has _GPS added.")
    return [name if name == read else f"{name}_GPS" for name, read in zip(names, seen, strict=True)]


def blocks(grid: Grid) -> str:
    columns, names = _columns(grid, "blocks", _HORIZONTAL, west=0)
    # Not aligned: the reader drops a first line that starts with a blank.
    return _text([], [*columns, ["0 1"] * len(names), names])


def strain2d(grid: Grid) -> str:
    wanted = (*_PLACE, *_RATES, "velocity_up", *_SIGMAS, "sigma_up")
    columns, names = _columns(grid, "strain2d", wanted, west=-180, zero_sigma=False)
    return _text(
        [f"# {title(grid)}", "# lon lat ve vn vu se sn su name"], [*_aligned(columns), names]
    )


def neokinema(grid: Grid) -> str:
    columns, names = _columns(grid, "neokinema", _HORIZONTAL, west=-180)
    columns = _aligned(columns)
    firsts = [column[0] if column else "0.0" for column in columns]
    numbers = ",".join(f"F{len(cell) + 1}.{len(cell.partition('.')[2])}" for cell in firsts)
    header = [
        title(grid),
        f"({numbers},1X,A15,1X,A)",
        "E_lon_deg N_lat_deg v_E_mmpa v_N_mmpa v_E_sigma v_N_sigma correlation frame name",
    ]
    return _text(header, [*columns, [f"{frame_of(grid):<15.15}"] * len(names), names], lead=" ")
