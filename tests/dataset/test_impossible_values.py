"""Outside the text exports, which refuse it, an impossible value gets a warning of its own."""

import pytest
from helpers import record_warnings

import pbovel_nc as pv

USES = {
    "netcdf": lambda ds, folder: pv.write(ds, folder / "a.nc"),
    "flat": lambda ds, folder: pv.write(ds, folder / "a.nc", flat=True),
    "zarr": lambda ds, folder: pv.write(ds, folder / "a.zarr"),
    "combine": lambda ds, folder: pv.combine(ds),
    "fit_pole": lambda ds, folder: ds.pbovel.fit_pole(),
    "in_frame": lambda ds, folder: ds.pbovel.in_frame("IGS20"),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(("name", "value"), [("sigma_east", -1), ("correlation_ne", 5)])
def test_the_warning_names_the_variable_and_the_station(clean, tmp_path, use, name, value):
    clean[name].loc["QUAK", 1] = value
    with record_warnings() as messages:
        USES[use](clean, tmp_path)
    assert messages[0].startswith(f"{name} of QUAK is {value}")
    assert not any("covariance" in message for message in messages)


def test_the_floor_does_not_turn_a_negative_sigma_into_a_precise_one(clean):
    clean["sigma_east"].loc["QUAK", 1] = -1
    with pytest.warns(pv.PboVelWarning, match="sigma_east of QUAK is -1"):
        screened = clean.pbovel.screen(sigma_floor=0.3)
    assert screened.sigma_east.sel(station="QUAK").values.tolist() == [0.0003, -1]
