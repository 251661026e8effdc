import numpy as np
import pytest
import xarray as xr

import pbovel_nc as pv


@pytest.mark.parametrize("units", ["years since 2000-01-01", "days since the earthquake"])
def test_a_users_variable_that_is_no_cf_time_stays_as_it_is(clean, units, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    encoded = xr.load_dataset(tmp_path / "a.nc", decode_times=False)
    for ds in (clean, encoded):
        latest = ds.assign(age=("station", [1.0, 2, 3, 4], {"units": units})).pbovel.latest()
        assert latest.age.values.tolist() == [1, 2, 3, 4]
        assert latest.age.attrs["units"] == units
        np.testing.assert_array_equal(latest.first_epoch, clean.pbovel.latest().first_epoch)
