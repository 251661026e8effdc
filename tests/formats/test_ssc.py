import numpy as np
import pytest
from helpers import (
    quiet,
    read,
    written,
)
from support.formats import SSC

import pbovel_nc as pv


@pytest.mark.parametrize("via", [None, "sinex", "csv", "table"])
def test_open_ends(via):
    ds = read(SSC)
    assert (
        ds.attrs["reference_frame"] == "ITRF2014" and (ds.ref_epoch == np.datetime64("2010")).all()
    )
    if via:
        ds = (
            pv.from_dataframe(ds.pbovel.to_dataframe())
            if via == "table"
            else read(written_quietly(ds, via))
        )
    picks = (
        ds.pbovel.at(1900),
        ds.pbovel.at(2005),
        ds.pbovel.at(2030, observed=True),
        ds.pbovel.latest(),
    )
    assert [pick.velocity_x.item() for pick in picks] == [-0.00459, -0.00459, -0.006, -0.006]
    assert ds.pbovel.position_at(2000).x.item() == pytest.approx(-2620826.9005 + 0.0459, abs=1e-4)
    assert pv.check(ds) == [] or via == "csv"


def written_quietly(ds, format):
    with quiet():
        return written(ds, format=format)


def test_a_solution_that_is_no_number_is_a_bad_row():
    with pytest.raises(pv.PboVelError, match=r"line 3: .* is not a time"):
        read(SSC.replace(b" 1 00:000", " ² 00:000".encode()))
