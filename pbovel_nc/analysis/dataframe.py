"""The field as a pandas table."""

import numpy as np
import pandas as pd
import xarray as xr

from ..model.grid import Grid
from ..model.releases import is_stack, releases


def to_dataframe(ds: xr.Dataset) -> pd.DataFrame:
    tables = [_table(Grid(release)) for release in releases(ds)]
    if not is_stack(ds):
        return tables[0]
    for table, number, date in zip(
        tables, ds["release"].values, ds["release_date"].values, strict=True
    ):
        table.insert(0, "release", number)
        table.insert(1, "release_date", date)
    return pd.concat(tables, ignore_index=True)


def _table(grid: Grid) -> pd.DataFrame:
    ds = grid.ds
    columns = {"station": grid.rows["station"], "segment": grid.segments}
    for name, own in ds.coords.variables.items():
        if name != "station" and set(own.dims) <= set(grid.dims):
            columns[str(name)] = grid.column(name)
    columns |= {"valid_from": grid.timeline.starts, "valid_until": grid.valid_until()}
    columns |= grid.rows | grid.extras()
    order = np.argsort(grid.cells)
    table = pd.DataFrame({name: values[order] for name, values in columns.items()})
    return table.astype({"source_line": "Int64"})
