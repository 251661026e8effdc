"""Undoes what xarray's options and reshaping may have done to a Dataset."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..errors import PboVelError
from ..fields import NEU, XYZ
from ..times import FIRST_YEAR, NAT
from .attributes import STATION_COORDINATES
from .flat import is_flat, unflatten

_DIMENSIONS = ("release", "station", "segment")
_COORDINATES = (*STATION_COORDINATES, "station_frame", "valid_from", "position_epoch")
_ENCODING_ATTRIBUTES = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Encoding"}


def decode(ds: xr.Dataset) -> xr.Dataset:
    """Return a Dataset or a stack with decoded values, and the model's dimensions.

    This is the first step of `validate`. An ordinary stack stays lazy.
    """
    _require_dataset(ds)
    if any(_is_encoded(variable) for variable in ds.variables.values()):
        # Times in units that xarray cannot decode must stay numbers. `decode_times=False` would
        # leave the durations encoded too, so the option is given for each variable.
        decode_times = {
            str(name): _is_encoded_time(variable)
            for name, variable in ds.variables.items()
            if " since " in str(variable.attrs.get("units"))
        }
        ds = xr.decode_cf(ds.assign(_mask_filled_times(ds)), decode_times=decode_times)
    if is_flat(ds):
        ds = unflatten(ds)
    ds = _undo_reshaping(ds)
    _require_velocity_field(ds)
    # `reset_coords` and `decode_coords=False` turn coordinates into data variables.
    lost_coords = [name for name in _COORDINATES if name in ds.data_vars]
    return ds.set_coords(lost_coords) if lost_coords else ds


def _require_dataset(ds: object) -> None:
    if isinstance(ds, xr.Dataset):
        return
    kind = type(ds).__name__
    fix = {"DataFrame": "pv.from_dataframe", "DataArray": "to_dataset"}.get(kind, "pv.read")
    raise PboVelError(f"this needs an xarray Dataset, and got a {kind}. Make one with {fix}.")


def _require_velocity_field(ds: xr.Dataset) -> None:
    if not any(name in ds.variables for name in NEU.velocities + XYZ.velocities):
        raise PboVelError(
            "the Dataset has no velocity_east, velocity_north or other velocity of the model, "
            "so it is no velocity field. Rename its variables, or use pv.from_dataframe."
        )
    if "station" not in ds.variables or ds.variables["station"].dims not in ((), ("station",)):
        raise PboVelError(
            "the Dataset lacks the coordinate station, which holds one ID for each station. "
            "Add it with assign_coords(station=...)."
        )


def _is_encoded(variable: xr.Variable) -> bool:
    """Tell whether a variable was opened with `decode_cf=False` or a similar option."""
    return bool(_ENCODING_ATTRIBUTES & variable.attrs.keys()) or _is_encoded_time(variable)


def _is_encoded_time(variable: xr.Variable) -> bool:
    """Tell whether a variable holds numbers that xarray can decode as times.

    A user's variable in units that it cannot decode, such as "years since 2000", stays as it is.
    """
    units = str(variable.attrs.get("units"))
    if variable.dtype.kind not in "fi" or " since " not in units:
        return False
    attrs = {name: variable.attrs[name] for name in ("units", "calendar") if name in variable.attrs}
    try:
        xr.decode_cf(xr.Dataset({"probe": ((), 0, attrs)}))
    except ValueError:
        return False
    return True


def _mask_filled_times(ds: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Return the time variables that still have a `_FillValue`, with NaT where it stands.

    With `mask_and_scale=False`, xarray decodes the fill value as a very early date. Decoding the
    Dataset once more does not mask that date.
    """
    earliest = np.datetime64(str(FIRST_YEAR))
    times = {}
    for name, variable in ds.variables.items():
        if variable.dtype.kind == "M" and "_FillValue" in variable.attrs:
            masked = variable.copy(data=np.where(variable >= earliest, variable, NAT))
            del masked.attrs["_FillValue"]
            times[name] = masked
    return times


def _undo_reshaping(ds: xr.Dataset) -> xr.Dataset:
    """Undo xarray's `stack` and `swap_dims`."""
    indexes = ds.xindexes
    stacked = [dim for dim in ds.dims if dim in indexes and indexes.is_multi(dim)]
    if stacked:
        ds = ds.unstack(stacked)
    for name in _DIMENSIONS:
        dims = ds.variables[name].dims if name in ds.variables else ()
        if len(dims) == 1 and dims[0] not in _DIMENSIONS:
            ds = ds.swap_dims({dims[0]: name})
    return ds
