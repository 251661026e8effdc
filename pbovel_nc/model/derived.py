"""What follows from the rows: time order, validity, each station's place, and coverage."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fields import LAYOUT_2005, OPEN_ENDS, Array, Columns
from ..geodesy.ellipsoid import longitude_span, wrap_longitude
from ..times import NAT, iso
from .templates import Attributes, global_attributes, global_names

STATION_COORDINATES = ("station_name", "latitude", "longitude", "height")


def start_field(attrs: Mapping[str, Any]) -> str:
    """The field that `valid_from` repeats."""
    return "ref_epoch" if attrs.get("source_layout") == LAYOUT_2005 else "first_epoch"


class Timeline:
    """Rows in order of station, then of start. Ties keep their order.

    An open start comes first, and an unknown one last.
    """

    def __init__(self, owners: Array, rows: Columns, attrs: Mapping[str, Any]) -> None:
        """`owners` numbers each row's station."""
        self.starts, self.ends = rows[start_field(attrs)], rows["last_epoch"]
        self.open_start, self.open_end = (
            np.isnat(times) & (rows.get(name, 0) == 1)
            for name, times in zip(OPEN_ENDS, (self.starts, self.ends), strict=True)
        )
        # One key sorts a nearly sorted file far faster than two. 35 bits hold any start's second.
        seconds = np.where(np.isnat(self.starts), 2**34 - 1, self.starts.view(np.int64) // 10**9)
        seconds[self.open_start] = -(2**34)
        self.order = ((owners.astype(np.int64) << 35) + seconds).argsort(kind="stable")
        self.firsts = np.flatnonzero(np.diff(owners[self.order], prepend=-1))

    def _in_row_order(self, ordered: Array) -> Array:
        values = np.empty_like(ordered)
        values[self.order] = ordered
        return values

    def increases(self) -> bool:
        """Whether every row has a start, and one later than its station's row before."""
        return not (np.isnat(self.starts) | (self.starts == self.valid_until())).any()

    def segment_numbers(self) -> Array:
        counts = np.diff(self.firsts, append=len(self.order))
        return self._in_row_order(np.arange(len(self.order)) - np.repeat(self.firsts, counts))

    def valid_until(self) -> Array:
        following = np.roll(self.starts[self.order], -1)
        following[self.firsts - 1] = NAT
        return self._in_row_order(following)

    def best(self, rank: Array) -> Array:
        """For each station, its row of the highest rank, and among those the last to start."""
        count = len(self.order)
        keys = rank[self.order].astype(np.int64) * count + np.arange(count)
        return np.asarray(self.order[np.maximum.reduceat(keys, self.firsts) % max(count, 1)])

    def spread(self, vectors: Array) -> Array:
        """For each row, the size of the box that holds its station's vectors."""
        ordered = vectors[self.order]
        box = np.fmax.reduceat(ordered, self.firsts) - np.fmin.reduceat(ordered, self.firsts)
        counts = np.diff(self.firsts, append=len(self.order))
        return self._in_row_order(np.repeat(np.linalg.norm(box, axis=1), counts))

    def latest(self) -> Array:
        """Each station's last row with known dates; a placeholder only if it has no other."""
        known_start = self.open_start | ~np.isnat(self.starts)
        return self.best(known_start * (1 + (self.open_end | ~np.isnat(self.ends))))


def station_coordinates(rows: Columns, chosen: Array) -> Columns:
    values = (
        rows["segment_name"][chosen],
        rows["ref_latitude"][chosen],
        wrap_longitude(rows["ref_longitude"][chosen]),
        rows["ref_height"][chosen],
    )
    return dict(zip(STATION_COORDINATES, values, strict=True))


def with_coverage(attrs: Attributes, stations: Columns, starts: Array, ends: Array) -> Attributes:
    """These attributes, with ACDD's extent in space and time made true."""
    facts: dict[str, Any] = {}
    latitude, longitude, height = (
        values[np.isfinite(values)] for values in map(stations.__getitem__, STATION_COORDINATES[1:])
    )
    if latitude.size:
        facts |= {"south": float(latitude.min()), "north": float(latitude.max())}
    if longitude.size:
        facts["west"], facts["east"] = longitude_span(longitude)
    if height.size:
        facts |= {"lowest": float(height.min()), "highest": float(height.max())}
    times = np.concatenate([starts, ends])
    if (known := times[~np.isnat(times)].view(np.int64)).size:
        facts["start"], facts["end"] = iso(np.array([known.min(), known.max()]).view(times.dtype))
        # Python's integers, since 64 bits of nanoseconds span only 292 years.
        facts["seconds"] = (int(known.max()) - int(known.min())) // 10**9
    if "south" in facts and "west" in facts:
        facts["bounds"] = _bounds(*(facts[side] for side in ("west", "east", "south", "north")))
    fresh = global_attributes("coverage", facts) | global_attributes("extent", facts)
    stale = {*global_names("coverage"), *global_names("extent")} - set(fresh)
    return {name: value for name, value in (attrs | fresh).items() if name not in stale}


def _bounds(west: float, east: float, south: float, north: float) -> str:
    """Well-known text, with latitude first as EPSG:4326 has it, and cut at the date line."""
    if (west, south) == (east, north):
        return f"POINT ({south} {west})"
    spans = [(west, east)] if west <= east else [(west, 180.0), (-180.0, east)]
    rings = [
        f"(({south} {w}, {north} {w}, {north} {e}, {south} {e}, {south} {w}))" for w, e in spans
    ]
    return f"MULTIPOLYGON ({', '.join(rings)})" if rings[1:] else f"POLYGON {rings[0]}"
