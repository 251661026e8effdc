"""A stack: several releases in one Dataset, and each of them taken out again.

What is a global attribute of one release is a coordinate over `release` in the stack.
"""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..errors import PboVelError
from ..fields import NEU, XYZ, Array
from ..times import NAT, TIME, iso
from . import templates
from .build import DIMS, SCHEMA, missing_value
from .complete import covering
from .derived import STATION_COORDINATES, with_coverage
from .grid import Grid, as_text
from .templates import Attributes, variable

_TEXT_FACTS = (
    "reference_frame",
    "analysis_center",
    "product",
    "source_file",
    "source_sha256",
    "source_header",
)
_PER_RELEASE = ("release", "release_date", *_TEXT_FACTS, "release_attributes", "data_sha256")
_SHARED = {"station", "crs", *STATION_COORDINATES, *XYZ.dims, *NEU.dims}


def is_stack(ds: xr.Dataset) -> bool:
    return "release" in ds.dims


def releases(ds: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each release of a stack, or else the Dataset itself."""
    if is_stack(ds):
        yield from (one_release(ds.isel(release=i)) for i in range(ds.sizes["release"]))
    else:
        yield one_release(ds)


def one_release(ds: xr.Dataset) -> xr.Dataset:
    """`stack.isel(release=i)` as the Dataset that it was before it was stacked."""
    if is_stack(ds):
        if ds.sizes["release"] != 1:
            raise PboVelError(
                f"this is a stack of {ds.sizes['release']} releases, and only one will do here. "
                "Choose it with --release N or stack.isel(release=N), counting from 0."
            )
        ds = ds.isel(release=0)
    if "release_attributes" not in ds.variables:
        return ds
    ds = ds.compute()
    attrs = _release_attributes(ds)
    ds = ds.drop_vars(_PER_RELEASE, errors="ignore")
    grid = Grid(ds)
    used = {
        "station": np.unique(grid.owners),
        "segment": np.unique(grid.cells % max(grid.shape[1], 1)),
    }
    grid = Grid(ds.isel({dim: used[dim] for dim in grid.dims}))
    ds = grid.ds.assign_coords(grid.places())
    # Another release's extra columns are empty here.
    foreign = [
        name
        for name in grid.extras()
        if name not in attrs["variables"] and "source_column" in ds[name].attrs
    ]
    ds = ds.drop_vars(foreign)
    ds.attrs = covering(Grid(ds), attrs["global"])
    return ds


def _release_attributes(ds: xr.Dataset) -> dict[str, Any]:
    try:
        kept: dict[str, Any] = json.loads(ds["release_attributes"].item())
        own = kept["global"]
    except (KeyError, TypeError, ValueError):
        raise PboVelError("the stack's variable release_attributes is damaged.") from None
    own |= {
        name: ds[name].item() for name in _TEXT_FACTS if name in ds.variables and ds[name].item()
    }
    if "release_date" in ds.variables and (date := iso(ds["release_date"].values)):
        own["release_date"] = date
    # What was added to the stack since, such as an archive's attributes and steps, holds too.
    generic = templates.global_attributes("defaults") | templates.global_attributes("stack")
    added = {
        name: v for name, v in ds.attrs.items() if not np.array_equal(generic.get(name, []), v)
    }
    lines = f"{own.get('history', '')}\n{added.pop('history', '')}".splitlines()
    history = "\n".join(line for line in dict.fromkeys(lines) if line)
    return kept | {"global": own | added | {"history": history}}


@dataclass
class Plan:
    """The shape of a stack, gathered from its releases one at a time."""

    stations: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    """By ID: the order of the newest release that has the station, and its coordinates there."""
    segments: int = 0
    empty: dict[Hashable, xr.Variable] = field(default_factory=dict)
    """Every variable that any release has, without its rows."""
    times: list[np.datetime64] = field(default_factory=list)

    def add(self, ds: xr.Dataset, order: tuple[int, ...]) -> None:
        places = [ds[name].values.tolist() for name in STATION_COORDINATES]
        for station, *place in zip(ds["station"].values.tolist(), *places, strict=True):
            if station not in self.stations or self.stations[station][0] < order:
                self.stations[station] = (order, *place)
        self.segments = max(self.segments, ds.sizes.get("segment", 0))
        for name, own in ds.variables.items():
            if name in _SHARED or own.dims == ("segment",):
                continue
            none = own.isel({dim: slice(0) for dim in DIMS if dim in own.dims}).copy()
            known = self.empty.setdefault(name, none)
            if none.dtype == object:  # one release's numbers are another's text
                self.empty[name] = known.astype(object)
        for name in ("time_coverage_start", "time_coverage_end"):
            self.times += [np.datetime64(ds.attrs[name].rstrip("Z"))] if name in ds.attrs else []

    def frame(self, first: xr.Dataset, attrs: Attributes) -> xr.Dataset:
        """What the releases share."""
        ids = sorted(self.stations)
        places = {
            name: np.array(
                [self.stations[station][i] for station in ids], object if i == 1 else float
            )
            for i, name in enumerate(STATION_COORDINATES, 1)
        }
        coords = {"station": variable("station", DIMS[:1], np.array(ids, object))}
        if self.segments:
            coords["segment"] = variable(
                "segment", DIMS[1:], np.arange(self.segments, dtype=np.int32)
            )
        coords |= {name: variable(name, DIMS[:1], values) for name, values in places.items()}
        coords |= {
            dim: first.variables[dim] for dim in XYZ.dims + NEU.dims if dim in first.variables
        }
        times = np.array(self.times, TIME)
        generic = templates.global_attributes("defaults") | templates.global_attributes("stack")
        attrs = with_coverage(generic | {"pbovel_schema": SCHEMA} | attrs, places, times, times)
        return xr.Dataset({"crs": first.variables["crs"]}, coords, attrs)

    def slab(self, frame: xr.Dataset, ds: xr.Dataset, number: int) -> xr.Dataset:
        """One release as a stack of one, with room for all the others' stations."""
        places = frame.indexes["station"].get_indexer(ds.indexes["station"])
        made: dict[Hashable, xr.Variable] = {}
        for name, empty in self.empty.items():
            dims = tuple(sorted(empty.dims, key=lambda dim: (dim != "station", dim != "segment")))
            dtype = (
                float
                if empty.dtype.kind in "iub"
                else object
                if empty.dtype.kind in "UT"
                else empty.dtype
            )
            values: Array = np.empty(
                [frame.sizes.get(dim, empty.sizes[dim]) for dim in dims], dtype
            )
            values.fill(missing_value(values))
            if name in ds.variables:
                own = ds.variables[name].transpose(*dims).values
                where = (
                    places if dim == "station" else slice(n)
                    for dim, n in zip(dims, own.shape, strict=True)
                )
                values[tuple(where)] = as_text(own) if values.dtype == object != own.dtype else own
            made[name] = xr.Variable(("release", *dims), values[None], empty.attrs, fastpath=True)
        coords = {name: made.pop(name) for name in ds.coords if name in made}
        return frame.assign(made).assign_coords(coords | _facts(ds, number))


def _facts(ds: xr.Dataset, number: int) -> dict[Hashable, xr.Variable]:
    attrs = dict(ds.attrs)
    attrs.pop("data_sha256", None)
    facts = {
        "release": np.array([number], np.int32),
        "release_date": np.array([attrs.pop("release_date", NAT)], TIME),
        **{name: np.array([attrs.pop(name, "")], object) for name in _TEXT_FACTS},
    }
    extras = [str(name) for name, own in ds.variables.items() if "source_column" in own.attrs]
    rest = json.dumps(
        {"global": attrs, "variables": extras}, default=lambda v: np.asarray(v).tolist()
    )
    facts["release_attributes"] = np.array([rest], object)
    return {name: variable(name, ("release",), values) for name, values in facts.items()}


def join(slabs: Iterable[xr.Dataset], count: int) -> xr.Dataset:
    """Slabs into one Dataset. Unlike `xr.concat`, it need not hold them all as well."""
    whole: dict[Hashable, xr.Variable] = {}
    for number, slab in enumerate(slabs):
        for name, own in slab.variables.items():
            if "release" not in own.dims:
                whole.setdefault(name, own)
                continue
            if name not in whole:
                values = np.empty((count, *own.shape[1:]), own.dtype)
                whole[name] = xr.Variable(own.dims, values, own.attrs, own.encoding, fastpath=True)
            whole[name].values[number] = own.values[0]
    coords = {name: whole.pop(name) for name in slab.coords}
    return xr.Dataset(whole, coords, slab.attrs)


def for_each_release(ds: xr.Dataset, step: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    """Apply a step to a Dataset, or to each release of a stack in turn."""
    if not is_stack(ds):
        return step(one_release(ds))
    results = [step(release) for release in releases(ds)]
    plan = Plan()
    for number, result in enumerate(results):
        plan.add(result, (number,))
    frame = plan.frame(results[0], ds.attrs)
    numbers = ds["release"].values
    return join(
        (plan.slab(frame, r, n) for r, n in zip(results, numbers, strict=True)), len(results)
    )
