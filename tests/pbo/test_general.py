import random
import re

import invented
import numpy as np
import pytest
from helpers import CASES, CLEAN, WRAPPED, changed, file_of, read, read_quietly, written
from invented import row
from simple_parser import assert_agrees
from support.fuzzing import damage, rounds

import pbovel_nc as pv
from pbovel_nc.pbo import reader


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"0.06680", b"0.O6680", "line 12: field dE/dt: '0.O6680' is not a number"),
        (b"0.06680", b"0,06680", "line 12: field dE/dt: '0,06680'"),
        (b"0.06680", b"0.06-80", "line 12: field dE/dt: '0.06-80'"),
        (b"0.06680", b"0.06*80", "line 12: field dE/dt"),
        (b"0.06680", b"0.0.680", "line 12: field dE/dt"),
        (b"0.06680", b"0.0_680", "line 12: field dE/dt"),
        (b"0.06680", b"    inf", "line 12: field dE/dt"),
        (b"0.06680", b"1.0e999", "line 12: field dE/dt"),
        (b"0.06680", b"006680", "line 12: field dE/dt: '006680' has lost its decimal point"),
        (b"410.25000", b"41025000", "line 9: field Ref_Up: .* lost its decimal point"),
        (b"0.06680", b"0.0680", "line 12: field dE/dt: 0.068 has lost a character"),
        (b"-0.00510", b"0.00510", "line 12: field dN/dt: .* lost a character"),
        (b"-1884576.", b"-188476.", "line 12: field Ref_X: .* lost a character"),
        (b"0.06680", b"0.06 680", "line 12: 31 fields .* near dE/dt"),
        (b"0.06680", b"       ", "line 12: field dE/dt is missing"),
        (b"  0.06680", b"", "line 12: 29 fields where 30 are needed"),
        (b"20100403000000", b"20100231000000", "line 11: field last_epoch: .* impossible date"),
        (b"20100403000000", b"20100403250000", "line 11: field last_epoch: .* impossible date"),
        (b"20100403000000", b"20100403000000 7", "line 11: 31 fields"),
        (b"Island     20200101", b"Island     2020O101", "line 12: field Ref_epoch: .*2020O101"),
        (b" SOUT South", b" SOUTSouth", "line 12: field Dot#"),
        (b" SOUT South", b"      South", "line 12: field Dot#"),
        (b"\n SOUT", b" SOUT", "line 11"),
        (b"last_epoch\n", b"last_epoch", "line 7: a row has run into this header line"),
        (b"\n SOUT", b"\nsee below\n SOUT", "line 12: 'see below' .* note must start with"),
        (b"\n SOUT", b"\nold.vel: SOUT", "line 12: field Dot#: 'old.vel:' stands before the ID"),
        (b"South", b"So\0th", "line 12: found a NUL byte"),
    ],
)
def test_damage_is_named(old, new, message):
    with pytest.raises(pv.PboVelError, match=f"<stream>, {message}"):
        read(changed(CLEAN, old, new))


@pytest.mark.parametrize("shift", ["", "  "])
def test_fields_that_touch_without_a_sign(shift):
    line = row(rates=(0.5, 123.25, -10.125), sigmas=(0.1, 12.5, 11.25), xyz_values=[0.5] * 9)
    data = file_of(shift + line)
    cell = read(data).isel(station=0, segment=0)
    assert (cell.velocity_east, cell.sigma_east, cell.sigma_up) == (123.25, 12.5, 11.25)
    assert written(read(data)) == data


def test_neighbouring_overflows():
    data = changed(CLEAN, b"-0.00510  0.06680 -0.00040 0.00021", b"*" * 34).replace(b" *", b"**")
    with pytest.warns(pv.PboVelWarning, match="dN/dt"):
        ds = read(data)
    cell = ds.sel(station="SOUT", segment=0)
    assert np.isnan(
        [cell.velocity_north, cell.velocity_east, cell.velocity_up, cell.sigma_north]
    ).all()
    assert cell.sigma_east == 0.00017
    assert written(ds) == data


@pytest.mark.parametrize("epoch", [b"45961013000000", b"18581117120000", b"00010101000000"])
def test_placeholder_epoch_never_wraps(epoch, stored):
    data = changed(CLEAN, b"20050301000000", epoch)
    with pytest.warns(pv.PboVelWarning, match="line 8 .* placeholder"):
        pv.write(read(data), stored)
    assert pv.read(stored).first_epoch.sel(station="0042").isnull().all()
    assert written(pv.read(stored)) == data


@pytest.mark.parametrize(
    "data",
    [
        WRAPPED,
        WRAPPED.replace(b"\n", b"\r\n"),
        WRAPPED.replace(b"\n", b"\n\n"),
        WRAPPED.replace(b"...\n   ", b""),
        WRAPPED.split(b"\n", 2)[2],
    ],
)
def test_2005_with_27_fields(data):
    with pytest.warns(pv.PboVelWarning, match="positive down"):
        ds = read(data)
    assert_agrees(ds, data)
    assert ds.ref_x.isnull().all()
    assert ds.velocity_up.values.tolist() == [[0.0019, -0.0009]]
    assert ds.correlation_nu[0, 0] == 0.05
    assert ds.valid_from.variable.equals(ds.ref_epoch.variable)
    assert written(ds) == data


@pytest.mark.parametrize("kind", ["tabs", "2005", "collapsed", "shifted"])
@pytest.mark.slow
def test_a_damaged_irregular_text_is_refused_or_comes_back(kind):
    data = invented.field(4)
    spelled = {
        "tabs": re.sub(b" +", b"\t", data),
        "2005": written(read(data), layout="2005"),
        "collapsed": re.sub(b" +", b" ", data).replace(b" 0.0", b" +0.0", 9),
        "shifted": data.replace(b"\n ", b"\r\n   "),
    }[kind]
    assert written(read(spelled)) == spelled
    start = spelled.index(b"Q000")
    for seed in rounds(40):
        text = spelled[:start] + damage(spelled[start:], random.Random(seed))[0]
        try:
            ds = read_quietly(text)
        except pv.PboVelError:
            continue
        assert written(ds) == text, seed


def test_a_fault_and_a_style_in_a_later_block_keep_their_lines(monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_ROWS", 2000)
    lines = [row(invented.station_id(number)).replace(" ", "\t") for number in range(2100)]
    lines[2050] = lines[2050].replace("0.02130", "+0.0213")
    assert written(read(file_of(*lines))) == file_of(*lines)
    lines[2070] = lines[2070].replace("0.02130", "0.O2130")
    with pytest.raises(pv.PboVelError, match="line 2107: field dN/dt"):
        read(file_of(*lines))


def test_a_word_in_place_of_an_epoch(stored):
    data = (CASES / "misread" / "converted-epochs.vel").read_bytes()
    with pytest.warns(pv.PboVelWarning, match=r"line 13 \(first_epoch Convrt000000\)") as caught:
        pv.write(read(data), stored)
    assert len(caught) == 1
    ds = pv.read(stored)
    cell = ds.sel(station="ZCON", segment=0)
    assert cell.first_epoch.isnull() and cell.last_epoch.isnull() and cell.ref_epoch.notnull()
    assert cell.correlation_eu == 0.08
    assert written(ds) == data
    assert pv.verify(stored)[0].status == "identical"


@pytest.mark.parametrize("word", [b"Convrt000000", b"       unknown", b"N/A           "])
@pytest.mark.parametrize(
    ("name", "epoch"),
    [
        ("ref_epoch", b"20200101120000"),
        ("first_epoch", b"20050301000000"),
        ("last_epoch", b"20200104000000"),
    ],
)
def test_any_word_may_stand_for_any_epoch(clean, name, epoch, word):
    data = changed(CLEAN, epoch, word.rjust(14) if name == "ref_epoch" else word)
    with pytest.warns(pv.PboVelWarning, match="line 8 .* placeholder"):
        ds = read(data)
    assert ds[name].sel(station="0042").isnull().all()
    assert ds.velocity_east.variable.equals(clean.velocity_east.variable)
    assert ds.station_name.variable.equals(clean.station_name.variable)
    assert written(ds) == data


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"20050301000000", b"O0050301000000", "field first_epoch: .* not a date"),
        (b"0.000 20050301000000 20200104000000", b"20050301000000 20200104000000 ok", "field Reu"),
        (b"Survey_Mark_#42  20200101120000", b"Survey Mark", "field Ref_epoch|fields where 30"),
    ],
)
def test_a_word_hides_no_damage(old, new, message):
    with pytest.raises(pv.PboVelError, match=f"line 8: .*({message})"):
        read(changed(CLEAN, old, new))
