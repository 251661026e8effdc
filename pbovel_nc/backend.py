"""The xarray engine `pbovel`."""

import os
import re
from collections.abc import Iterable
from typing import Any, Literal

import xarray as xr
from xarray.backends import BackendEntrypoint

from .dataset.templates import Template
from .files.compression import ANY_SUFFIX
from .limits import Limits
from .reading import read_source
from .storage.encoding import encode_as_dataset
from .text.column_names import ColumnsOption
from .text.read_options import ReadOptions

_NAME = re.compile(rf"\.vel(\.[0-9]+)?({ANY_SUFFIX})?$", re.IGNORECASE)
_TITLE = re.compile(rb"(PBO|GAGE) (Velocity file from|Network Velocity Field)", re.IGNORECASE)


class PboVelBackend(BackendEntrypoint):
    """Opens a velocity field with `xarray.open_dataset(path, engine="pbovel")`.

    The engine reads every format that `pbovel_nc.read` does, and takes the same options, except
    `storage_options`. xarray chooses it by itself for a file that ends in .vel or starts with a PBO
    title.

    Examples
    --------
    >>> import io
    >>> import xarray as xr
    >>> import pbovel_nc as pv
    >>> file = io.BytesIO()
    >>> pv.write(pv.sample(), file, format="vel")
    >>> xr.open_dataset(io.BytesIO(file.getvalue()), engine="pbovel").sizes["station"]
    300
    """

    description = "Open PBO/GAGE GPS velocity files (.vel)"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        format: str | None = None,
        columns: ColumnsOption | None = None,
        units: str | None = None,
        frame: str | None = None,
        positions: Any = None,
        vertical: Literal["up", "down"] | None = None,
        skip_bad_rows: bool = False,
        template: Template | None = None,
        limits: Limits | None = None,
        mask_and_scale: Any = True,
        decode_times: Any = True,
        decode_timedelta: Any = None,
        decode_coords: Any = True,
        concat_characters: Any = True,
        use_cftime: Any = None,
    ) -> xr.Dataset:
        """Read a field into memory.

        Parameters
        ----------
        filename_or_obj : str, path or open file
            The source, as for `pbovel_nc.read`.
        drop_variables : str or list of str, optional
            The variables to leave out.
        format, columns, units, frame, positions, vertical, skip_bad_rows, template, limits
            As for `pbovel_nc.read`.
        mask_and_scale, decode_times, decode_timedelta, decode_coords, use_cftime
            As for `xarray.decode_cf`. They give the Dataset that its NetCDF file would give.
        concat_characters : bool
            It has no effect, since texts are always whole strings.

        Returns
        -------
        xarray.Dataset
            The field, with rates and sigmas in metres per year.
        """
        ds = read_source(filename_or_obj, ReadOptions.from_arguments(locals()), template)
        is_usual = all(option is True for option in (mask_and_scale, decode_times, decode_coords))
        if use_cftime or not is_usual:
            ds = xr.decode_cf(
                encode_as_dataset(ds),
                mask_and_scale=mask_and_scale,
                decode_times=decode_times,
                decode_timedelta=decode_timedelta,
                decode_coords=decode_coords,
                use_cftime=use_cftime,
            )
        return ds.drop_vars(drop_variables, errors="ignore") if drop_variables else ds

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """Tell by its name or its first line whether a file is PBO text."""
        if isinstance(filename_or_obj, str | os.PathLike):
            if _NAME.search(os.fspath(filename_or_obj)):
                return True
            if not os.path.isfile(filename_or_obj):
                return False
            with open(filename_or_obj, "rb") as file:
                return _starts_with_title(file)
        return _starts_with_title(filename_or_obj)


def _starts_with_title(file: Any) -> bool:
    try:
        position = file.tell()
        start = file.read(80)
        file.seek(position)
    except (AttributeError, OSError, ValueError):
        return False
    return bool(_TITLE.search(start.encode() if isinstance(start, str) else start))
