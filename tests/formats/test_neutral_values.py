import pytest
from helpers import changed, read, record_warnings, written
from support.formats import GMT, SAMPLES, quake

import pbovel_nc as pv
from pbovel_nc.formats import FORMATS, OUTPUT_SUFFIXES


def test_neutral_values_are_written_with_one_warning():
    with pytest.warns(pv.PboVelWarning, match="velocity_up as 0, sigma_up as 1000 mm/yr") as caught:
        back = quake(read(written(read(GMT), format="strain2d")))
    assert (len(caught), back.velocity_up, back.sigma_up) == (1, 0, 1)
    with pytest.warns(pv.PboVelWarning, match="correlation_ne as 0"):
        assert quake(read(written(back.expand_dims("station"), format="gmt"))).correlation_ne == 0
    with pytest.warns(pv.PboVelWarning, match="height as 0") as caught:
        site = quake(read(written(read(GMT), format="sinex")))
    assert len(caught) == 1 and site.sigma_east.item() == pytest.approx(0.00017, rel=1e-6)


@pytest.mark.parametrize("format", [name for name in OUTPUT_SUFFIXES if name in FORMATS])
def test_unused_rows_are_not_passed_on_as_good_ones(format):
    ds = read(changed(SAMPLES["blocks"], b"0 1 SOUT", b"0 0 SOUT"))
    with record_warnings() as messages:
        data = written(ds, format=format)
    if format in ("blocks", "celeri", "csv"):
        assert read(data).flag.values.ravel().tolist() == [1, 1, 1, 0]
    else:
        assert b"SOUT" not in data and any("unused): SOUT" in message for message in messages)
