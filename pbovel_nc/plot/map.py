"""Draws the velocity map: longitude and latitude as axes, arrows in their true directions."""

import io
import math
from typing import Any

import numpy as np
import xarray as xr

from ..errors import PboVelError, counted, optional
from ..fields import NEU, Array, Columns, take
from ..formats.common import complete_rows, latest_rows, moved_rows
from ..geodesy.axes import covariance
from ..model.agreement import LOCAL
from ..model.gate import admit
from ..model.history import changes
from .coastlines import outlines
from .view import View, default_view, region_view, scale_speed

# The radius, in sigmas, that holds 95% of a two-dimensional normal distribution.
_RADIUS_95 = math.sqrt(-2 * math.log(0.05))
_LONGEST = 4
"""Arrows beyond this many scale arrows would hide their neighbours."""
_INK, _FAST, _LAND, _WATER = "#14213d", "#d9480f", "#f3f0e8", "#dfebf3"
_FIGURE = {"figsize": (10, 8), "layout": "compressed"}

Region = tuple[float, float, float, float]


def picture(ds: xr.Dataset, format: str, **options: Any) -> bytes:
    """The map as a file's bytes, drawn without pyplot and so without a screen."""
    figure = optional("matplotlib.figure", "plot").Figure(**_FIGURE)
    plot(ds, figure.add_subplot(), **options)
    file = io.BytesIO()
    figure.savefig(file, format=format, dpi=150, bbox_inches="tight")
    return file.getvalue()


def plot(
    ds: xr.Dataset,
    ax: Any = None,
    *,
    region: Region | None = None,
    scale: float | None = None,
    vertical: bool = False,
) -> Any:
    if scale is not None and not 0 < scale < math.inf:
        raise PboVelError(f"scale must be a speed above 0 mm/yr, not {scale}.")
    grid = moved_rows(admit(ds, LOCAL))
    needed = ("ref_longitude", "ref_latitude", "velocity_east", "velocity_north")
    rows = complete_rows(latest_rows(grid), needed, "map")
    longitude, latitude = rows["ref_longitude"], rows["ref_latitude"]
    view = (
        region_view(*region)
        if region
        else default_view(longitude, latitude)
        if len(latitude)
        else None
    )
    if view is None or not (shown := view.holds(longitude, latitude)).any():
        raise PboVelError("there is no station to draw. Widen the selection.")
    if ax is None:
        ax = optional("matplotlib.pyplot", "plot").subplots(**_FIGURE)[1]
    rows = take(rows, shown)
    rows["ref_longitude"] = view.unwrap(rows["ref_longitude"])
    _draw_base(ax, view)
    if vertical:
        _draw_vertical(ax, rows)
    notes = [counted(int(shown.sum()), "station"), *_draw_velocities(ax, view, rows, scale)]
    if not shown.all():
        notes.append(f"{int((~shown).sum())} outside the map")
    ax.set_xlabel("; ".join(notes), fontsize="small")
    ax.set_title(_title(grid.ds), parse_math=False)
    return ax


def _title(ds: xr.Dataset) -> str:
    frame = ds.attrs.get("reference_frame", "unknown")
    release = ds.attrs.get("release_date", "unknown")[:10]
    dates = [step.split("'")[1][:10] for step in changes(ds.attrs) if "at('" in step]
    when = f" at {dates[-1]}" if dates else ""
    return f"GPS velocities{when}, frame {frame}, release {release}"


def _draw_base(ax: Any, view: View) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    shores = sorted(outlines("gshhs", view), key=lambda shore: shore[0])
    fills = [_LAND if level % 2 else _WATER for level, _ in shores]
    ax.add_collection(
        PolyCollection(
            [line for _, line in shores],
            facecolors=fills,
            edgecolors=fills,
            linewidths=0.4,
            zorder=0,
        )
    )
    coasts = [_without_seams(line) for _, line in shores]
    ax.add_collection(LineCollection(coasts, colors="0.5", linewidths=0.4, zorder=0.5))
    borders = [line for kind in ("countries", "states") for _, line in outlines(kind, view)]
    ax.add_collection(LineCollection(borders, colors="0.72", linewidths=0.4, zorder=0.5))
    ax.set(xlim=view[:2], ylim=view[2:], aspect=view.stretch, facecolor=_WATER)
    ax.locator_params(steps=[1, 2, 3, 5, 10])  # no ticks at multiples of 25 degrees
    ax.xaxis.set_major_formatter(lambda x, _: _degrees((x + 180) % 360 - 180, "EW"))
    ax.yaxis.set_major_formatter(lambda y, _: _degrees(y, "NS"))


def _without_seams(line: Array) -> Array:
    """Land is cut in two along 0 and 180 degrees, and the cut is no coast."""
    on_seam = line[:, 0] % 180 == 0
    return np.insert(line, np.flatnonzero(on_seam[1:] & on_seam[:-1]) + 1, np.nan, axis=0)


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):g}°{sides[int(value < 0)] if value % 180 else ''}"


def _draw_vertical(ax: Any, rows: Columns) -> None:
    up = rows["velocity_up"] * 1000
    known = np.abs(up[np.isfinite(up)])
    limit = 2 * scale_speed(known) if known.size else 1.0
    place = rows["ref_longitude"], rows["ref_latitude"]
    dots = ax.scatter(
        *place, c=up, s=16, cmap="RdBu_r", vmin=-limit, vmax=limit, edgecolors="0.4", linewidths=0.2
    )
    ax.figure.colorbar(dots, ax=ax, label="Up (mm/yr)", extend="both", shrink=0.6)


def _draw_velocities(ax: Any, view: View, rows: Columns, scale: float | None) -> list[str]:
    """Arrows, ellipses and the scale arrow. Gives the notes that a reader needs for them."""
    from matplotlib.collections import EllipseCollection

    x, y = rows["ref_longitude"], rows["ref_latitude"]
    east, north = rows["velocity_east"] * 1000, rows["velocity_north"] * 1000
    speed = np.hypot(east, north)
    scale = scale or scale_speed(speed)
    # Shorter arrows in a crowd. Lengths are in degrees of latitude.
    per_degree = scale / (view.size * float(np.clip(1.5 / math.sqrt(len(x)), 0.035, 0.08)))
    fast = speed > _LONGEST * scale
    shorten = _LONGEST * scale / np.maximum(speed, _LONGEST * scale)
    arrows = ax.quiver(
        *(x, y, east * shorten, north * shorten),
        color=np.where(fast, _FAST, _INK).tolist(),
        scale=per_degree,
        scale_units="y",
        width=float(np.clip(0.035 / math.sqrt(len(x)), 0.0007, 0.002)),
        headwidth=4.5,
        zorder=3,
    )
    ax.quiverkey(arrows, 0.08, 0.035, scale, f"{scale:g} mm/yr", color=_INK, labelpos="N")

    # North and east, reversed to x and y.
    matrices = covariance(rows, NEU)[:, 1::-1, 1::-1] * 1e6
    known = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    variances, directions = np.linalg.eigh(np.where(known[:, None, None], matrices, 0))
    radii = _RADIUS_95 * np.sqrt(variances.clip(0))
    drawn = known & ~fast & (radii[:, 1] <= scale)
    tips = np.column_stack([x + east / per_degree * view.stretch, y + north / per_degree])
    ellipses = EllipseCollection(
        2 * radii[drawn, 1] / per_degree,
        2 * radii[drawn, 0] / per_degree,
        np.degrees(np.arctan2(directions[drawn, 1, 1], directions[drawn, 0, 1])),
        units="y",
        offsets=tips[drawn],
        offset_transform=ax.transData,
        facecolors="none",
        edgecolors="#3f6fa8",
        linewidths=0.4,
        zorder=2,
    )
    ax.add_collection(ellipses, autolim=False)
    omitted = int((~drawn & ~fast).sum())
    notes = ["95% ellipses" + (f" ({omitted} too large or unknown)" if omitted else "")]
    if fast.any():
        notes.append(f"orange: {int(fast.sum())} over {_LONGEST * scale:g} mm/yr, shortened")
    return notes
