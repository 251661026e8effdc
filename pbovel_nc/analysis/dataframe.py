"""The field as a pandas table."""

import numpy as np
import pandas as pd
import xarray as xr

from ..model.gate import admit_each, recognised
from ..model.grid import Grid
from ..model.releases import is_stack


def to_dataframe(ds: xr.Dataset) -> pd.DataFrame:
    ds = recognised(ds)
    tables = [_table(grid) for grid in admit_each(ds)]
    if not is_stack(ds):
        return tables[0]
    for number, table in enumerate(tables):
        table.insert(0, "release", ds["release"].values[number])
        if "release_date" in ds.variables:
            table.insert(1, "release_date", ds["release_date"].values[number])
    return pd.concat(tables, ignore_index=True)


def _table(grid: Grid) -> pd.DataFrame:
    ds = grid.ds
    columns = {"station": grid.rows["station"], "segment": grid.segments}
    for name, own in ds.coords.variables.items():
        if name not in ("station", "station_frame") and set(own.dims) <= set(grid.dims):
            columns[str(name)] = grid.column(name)
    columns |= {"valid_from": grid.timeline.starts, "valid_until": grid.valid_until()}
    columns |= grid.rows | grid.extras()
    order = np.argsort(grid.cells)
    table = pd.DataFrame({name: values[order] for name, values in columns.items()})
    return table.astype({"source_line": "Int64"})
