"""`ds.pbovel`: a thin door onto the plain functions, which are imported on first use."""

from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@xr.register_dataset_accessor("pbovel")  # type: ignore[no-untyped-call]
class PboVelAccessor:
    """Every Dataset that these return can be written to any format, and has its step in history."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def at(self, date: object) -> xr.Dataset:
        """Each station's segment at a date; stations that have none yet are dropped.

        The date is a string, datetime, datetime64, cftime or decimal year, in UTC. In layout
        1.1.0 a segment whose data cover it comes first (the latest to start, if several);
        otherwise it is the one whose interval from `valid_from` to `valid_until` holds it.
        """
        from .analysis.selection import at

        return at(self._ds, date)

    def latest(self) -> xr.Dataset:
        """Each station's last segment; one with an unknown date only if there is no other."""
        from .analysis.selection import latest

        return latest(self._ds)

    def position_at(self, date: object) -> xr.Dataset:
        """`at(date)` with `x`, `y`, `z`, `latitude`, `longitude` and `height` at that date.

        `position_sigma_x`, `_y` and `_z` are only the velocity's share of the uncertainty.
        """
        from .analysis.motion import position_at

        return position_at(self._ds, date)

    def within(self, west: float, east: float, south: float, north: float) -> xr.Dataset:
        """The stations in a box that runs eastward from `west` to `east`, edges included."""
        from .analysis.selection import within

        return within(self._ds, west, east, south, north)

    def fix_plate(self, plate: str | None, *, frame: str | None = None) -> xr.Dataset:
        """Velocities and positions relative to a plate like "PCFC"; None for the global frame.

        `frame` names the frame that the field is in, where the file does not.
        """
        from .analysis.motion import fix_plate

        return fix_plate(self._ds, plate, frame)

    def geodetic_neu(self) -> xr.Dataset:
        """North, east and up about the ellipsoid's normal, instead of the geocentric radius."""
        from .analysis.motion import geodetic_neu

        return geodetic_neu(self._ds)

    def to_dataframe(self) -> "pd.DataFrame":
        """A row per segment, without padding or covariance matrices."""
        from .analysis.dataframe import to_dataframe

        return to_dataframe(self._ds)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        region: tuple[float, float, float, float] | None = None,
        scale: float | None = None,
        vertical: bool = False,
    ) -> Any:
        """Draw each station's latest velocity on a map, and return the matplotlib Axes.

        `region` is west, east, south, north; `scale` is the scale arrow's speed in mm/yr;
        `vertical` colours the stations by their up rate.
        """
        from .plot.map import plot

        return plot(self._ds, ax, region=region, scale=scale, vertical=vertical)
