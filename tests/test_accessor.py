import pytest
import xarray as xr
from helpers import CASES, quiet

import pbovel_nc as pv
from pbovel_nc.formats import OUTPUT_SUFFIXES

STEPS = {
    "at": (2015,),
    "latest": (),
    "position_at": (2015,),
    "within": (-125, -114, 32, 42),
    "fix_plate": ("EURA",),
    "geodetic_neu": (),
}


@pytest.mark.parametrize(
    ("step", "arguments"), [*STEPS.items(), ("at", (1990,)), ("within", (0, 1, 0, 1))]
)
@pytest.mark.slow
def test_every_result_writes_to_every_format(clean, step, arguments, tmp_path):
    result = getattr(clean.pbovel, step)(*arguments)
    assert f": {step}(" in result.attrs["history"].splitlines()[-1]
    with quiet():
        for format in OUTPUT_SUFFIXES:
            pv.write(result, tmp_path / format, format=format)
    for format in ("netcdf", "zarr"):
        xr.testing.assert_identical(pv.read(tmp_path / format), result)
        assert pv.verify(tmp_path / format)[0].status == "changed"
    assert clean.identical(pv.read(CASES / "clean.vel"))
