"""Random chains of ordinary work on a Dataset, beside the same work on a plain table of rows.

PBOVEL_FUZZ_SECONDS=600 makes it run that long.
"""

import io
import json
import random
import re
from dataclasses import dataclass

import invented
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import read, record_warnings, written
from simple_parser import parse
from support.fuzzing import rounds

import pbovel_nc as pv

DATA = invented.field(7, seed=3, most_segments=3)
NEU = ["velocity_north", "velocity_east", "velocity_up"]
XYZ = ["velocity_x", "velocity_y", "velocity_z"]
PLACE = ["ref_longitude", "ref_latitude"]
# ITRF2014's poles, in mas/yr.
POLES = {"NOAM": (0.024, -0.694, -0.063), "PCFC": (-0.409, 1.047, -2.169)}
# Each table's columns for the east rate, the east sigma and the name.
EXPORTS = {
    "gmt": (2, 4, -1),
    "globk": (2, 6, -1),
    "blocks": (2, 4, -1),
    "strain2d": (2, 5, -1),
    "neokinema": (2, 4, -1),
    "celeri": (3, 5, 2),
}


@dataclass
class State:
    ds: xr.Dataset
    table: pd.DataFrame
    """Its column `behind` names the set of a row that an edit has left behind."""
    folder: object
    harmless: bool = True
    must_refuse: bool = False


def axes(table):
    x, y, z = table[["ref_x", "ref_y", "ref_z"]].to_numpy().T
    up = np.column_stack([x, y, z]) / np.sqrt(x * x + y * y + z * z)[:, None]
    east = np.column_stack([-y, x, 0 * x]) / np.hypot(x, y)[:, None]
    return np.stack([np.cross(up, east), east, up], axis=1)


def stations(s):
    return list(dict.fromkeys(s.table.station))


def latest_of(table):
    return table.sort_values("first_epoch").groupby("station").tail(1)


def size(s, name):
    """What one of the model's units is in the Dataset's."""
    return {"mm/yr": 1000, "cm a-1": 100, "km": 1e-3}.get(s.ds[name].attrs.get("units"), 1)


def select(s, dice):
    chosen = dice.sample(stations(s), dice.randint(min(2, len(stations(s))), len(stations(s))))
    s.ds, s.table = s.ds.sel(station=chosen), s.table[s.table.station.isin(chosen)]


def mask(s, dice):
    limit = dice.choice(sorted(s.table.first_epoch)[len(s.table) // 2 :])
    s.ds = s.ds.where((s.ds.first_epoch <= limit).compute(), drop=dice.random() < 0.5)
    s.table = s.table[s.table.first_epoch <= limit]


def fill(s, dice):
    numeric = [name for name, own in s.ds.items() if own.dtype == float and own.ndim]
    names, value = (
        dice.sample(numeric, dice.choice([1, 3, 20, len(numeric)])),
        dice.choice([0, 1, -999]),
    )
    s.ds = s.ds.assign({name: s.ds[name].fillna(value) for name in names})


def rescale(s, dice):
    name = dice.choice([*NEU, *XYZ, "sigma_east", "ref_x", "ref_height"])
    units, factor = (
        ("km", 1e-3) if "ref" in name else dice.choice([("mm/yr", 1000), ("cm a-1", 100)])
    )
    s.ds = s.ds.assign({name: (s.ds[name] * (factor / size(s, name))).assign_attrs(units=units)})


def edit(s, dice):
    name, station = dice.choice(["velocity_east", "velocity_x"]), dice.choice(stations(s))
    step = dice.uniform(0.001, 0.02)
    own = s.ds[name]
    s.ds = s.ds.assign(
        {
            name: own.copy(
                data=(own + step * size(s, name) * (s.ds.station == station))
                .transpose(*own.dims)
                .data
            )
        }
    )
    rows = s.table.station == station
    s.table.loc[rows, name] += step
    s.table.loc[rows, "behind"] += "xyz" if name in NEU else "neu"


def floor_sigmas(s, dice):
    own, floor = s.ds.sigma_east, dice.choice([1e-9, 0.002])
    s.ds = s.ds.assign(
        sigma_east=own.where(own > floor * size(s, "sigma_east"), floor * size(s, "sigma_east"))
    )
    s.harmless &= not (s.table.sigma_east < floor).any()
    s.table.loc[s.table.sigma_east < floor, "behind"] += "xyz"
    s.table["sigma_east"] = s.table.sigma_east.clip(lower=floor)


def sort(s, dice):
    s.ds = (
        s.ds.sortby(dice.choice(["station", "latitude"]), ascending=dice.random() < 0.5)
        if "latitude" in s.ds.coords
        else s.ds
    )
    if "segment" in s.ds.dims and dice.random() < 0.3:
        s.ds = s.ds.isel(segment=slice(None, None, -1))


def transpose(s, dice):
    s.ds = s.ds.transpose(*dice.sample(list(s.ds.dims), len(s.ds.dims)))


def join(s, dice):
    ids = stations(s)
    if len(ids) < 2:
        return
    first, second = s.ds.sel(station=ids[:1]), s.ds.sel(station=ids[1:])
    fault = dice.choice([None] * 4 + ["frame", "overlap"])
    how = dice.choice(["concat", "merge", "combine_first"])
    if fault == "frame":
        second = second.pbovel.fix_plate("EURA")
        second = second.drop_vars(set(second.coords) - set(first.coords))  # or xarray refuses
    elif fault:
        second, how = s.ds.sel(station=ids), "concat"
    s.must_refuse |= bool(fault)
    if how == "concat":
        s.ds = xr.concat(
            [first, second],
            "station",
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="outer",
        )
    elif how == "merge":
        s.ds = xr.merge([first, second], join="outer", compat="no_conflicts")
    else:
        s.ds = first.combine_first(second)


def store(s, dice):
    path = s.folder / f"{dice.random()}.nc"
    how = dice.choice(["xarray", "gridded", "flat"])
    if how == "xarray":
        # xarray cannot store text with NaN or a number in it.
        texts = {
            n: v.where(v.notnull(), "").astype(str)
            for n, v in s.ds.variables.items()
            if v.dtype == object and n not in s.ds.dims
        }
        s.ds.assign(texts).drop_encoding().to_netcdf(path)
    else:
        pv.write(s.ds, path, flat=how == "flat")
    s.ds = xr.load_dataset(path) if how != "flat" and dice.random() < 0.5 else pv.read(path)


def latest(s, dice):
    s.ds, s.table = s.ds.pbovel.latest(), latest_of(s.table)


def within(s, dice):
    places = latest_of(s.table)
    south = dice.choice(sorted(places.ref_latitude)[: len(places) // 2 + 1]) - 1e-3
    s.ds = s.ds.pbovel.within(-180, 180, south, 90)
    s.table = s.table[s.table.station.isin(places.station[places.ref_latitude > south])]


def fix_plate(s, dice):
    plate = dice.choice(list(POLES))
    s.ds = s.ds.pbovel.fix_plate(plate)
    rotation = np.radians((np.array(POLES[s.table.plate.iloc[0]]) - POLES[plate]) / 3.6e6)
    change = np.cross(rotation, s.table[["ref_x", "ref_y", "ref_z"]].to_numpy())
    s.table[XYZ] += change
    s.table[NEU] += np.einsum("nij,nj->ni", axes(s.table), change)
    s.table["plate"] = plate


def reconcile(s, dice):
    s.ds = s.ds.pbovel.reconcile("neu")
    s.table[XYZ] = np.einsum("nji,nj->ni", axes(s.table), s.table[NEU].to_numpy())
    s.table["behind"] = ""


STEPS = [select, mask, fill, rescale, edit, floor_sigmas, sort, transpose, join, store]
STEPS += [latest, within, fix_plate, reconcile]


def output(s, format):
    """What the format holds, read without the package, and what the table says it should."""
    columns = ["station", "velocity_east", "sigma_east"]
    if format in ("netcdf", "zarr"):
        pv.write(s.ds, path := s.folder / format, format=format, overwrite=True)
        plain = xr.load_dataset(path, engine=format.replace("cdf", "cdf4"))
        found = (
            plain[["velocity_east", "sigma_east"]]
            .to_dataframe()
            .reset_index()
            .dropna(subset="velocity_east")
        )
        return found[columns], s.table[columns]
    text = written(s.ds, format=format).decode()
    if format == "vel":
        return pd.DataFrame(parse(text.encode()))[columns + XYZ], s.table[columns + XYZ]
    if format == "csv":
        return pd.read_csv(io.StringIO(text))[["Dot#", "dE/dt", "SEd"]], s.table[columns]
    if format == "sinex":
        found = [(code, float(x)) for code, x in re.findall(r"VELX   (\w+) .* 2 +(\S+) ", text)]
        return pd.DataFrame(found), s.table[["station", "velocity_x"]]
    if format == "geojson":
        rows = [[f["properties"][name] for name in columns] for f in json.loads(text)["features"]]
    else:
        lines = [
            line.replace(",", " ").split() for line in text.splitlines() if re.search(r" ?Q0", line)
        ]
        east, sigma, name = EXPORTS[format]
        rows = [[words[name][:4], words[east], words[sigma]] for words in lines]
    found = pd.DataFrame(
        [[name, float(east) / 1000, float(sigma) / 1000] for name, east, sigma in rows]
    )
    return found, latest_of(s.table)[columns]


def assert_same(found, expected):
    found, expected = (sorted(map(tuple, table.to_numpy().tolist())) for table in (found, expected))
    assert [row[0] for row in found] == [row[0] for row in expected]
    np.testing.assert_allclose([r[1:] for r in found], [r[1:] for r in expected], rtol=0, atol=3e-5)


def run_chain(seed, folder):
    """Gives "refused", "warned" or "silent"."""
    dice = random.Random(seed)
    s = State(read(DATA), pd.DataFrame(parse(DATA)).assign(plate="NOAM", behind=""), folder)
    steps = [dice.choice(STEPS) for _ in range(dice.randint(1, 6))]
    print(seed, [step.__name__ for step in steps])
    with record_warnings() as on_the_way:
        for step in steps:
            s.table = s.table.copy()
            step(s, dice)
            if s.must_refuse:
                with pytest.raises(
                    pv.PboVelError, match=r"stands twice|different reference frames"
                ):
                    output(s, dice.choice([*EXPORTS, "vel", "csv", "sinex", "netcdf"]))
                return "refused"
    warned = bool(on_the_way)
    for format in ["vel", "csv", "sinex", "geojson", *EXPORTS, "netcdf" if seed % 8 else "zarr"]:
        with record_warnings() as messages:
            assert_same(*output(s, format))
        uses = "xyz" if format == "sinex" else "neu" if format in (*EXPORTS, "geojson") else "-"
        behind = s.table.behind.str.contains(uses).any()
        if behind:
            assert any("reconcile" in message for message in messages), format
        elif s.harmless:
            assert not on_the_way + messages, format
        warned |= bool(messages)
    return "warned" if warned else "silent"


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("least", [15, pytest.param(250, marks=pytest.mark.slow)])
def test_chains_give_the_tables_result_or_say_so(least, tmp_path):
    outcomes = [run_chain(least * 1000 + n, tmp_path) for n in rounds(least)]
    print({kind: outcomes.count(kind) for kind in set(outcomes)})
    assert outcomes.count("silent") > len(outcomes) / 3 and "warned" in outcomes
