"""A release by its date, and a table of one station in every release."""

import numpy as np
import pytest
import xarray as xr
from helpers import cli, file_of, quiet, read, record_warnings, written
from invented import row

import pbovel_nc as pv

EARLY = ("20050101000000", "20150101000000")
LATE = ("20150102000000", "20180101000000")


def release(date, east, *further_rows):
    """A release in which QUAK moves so many mm/yr east until 2015, and twice as fast later."""
    return read(
        file_of(
            row("QUAK", rates=(0.001, east / 1000, 0.002), span=EARLY),
            row("QUAK", rates=(0.001, east / 500, 0.002), span=LATE),
            *further_rows,
            release=date,
        )
    )


@pytest.fixture(scope="module")
def stack():
    newcomer = row("NEW1", place=(60, 200, 0), rates=(0.001, 0.007, 0.002))
    return pv.open_releases(
        [
            release("20190101120000", 1),
            release("20200601120000", 2),
            release("20230101120000", 3, newcomer),
        ]
    )


@pytest.fixture(scope="module")
def path(stack, tmp_path_factory):
    path = tmp_path_factory.mktemp("questions") / "stack.nc"
    pv.write(stack, path)
    return path


def cells(ds, **options):
    text = written(ds, format="table", header=False, **options).decode()
    return [line.split() for line in text.splitlines()]


@pytest.mark.parametrize(
    ("value", "year"),
    [
        ("1", 2020),
        ("-1", 2023),
        ("2020-06-01", 2020),
        ("20200601", 2020),
        ("2020-05-31", 2019),
        ("2020-06-01T11:00", 2019),
        ("2022.5", 2020),
        ("2030-01-01", 2023),
    ],
)
def test_a_release_is_chosen_by_number_or_date(path, value, year):
    text = cli("convert", path, "-", "--to", "vel", "--release", value).stdout_bytes
    assert read(text).attrs["release_date"].startswith(str(year))


@pytest.mark.parametrize(
    ("value", "code", "message"),
    [
        ("2018-12-31", 1, "no release on or before 2018-12-31"),
        ("2020", 1, "A date is written like"),
        ("newest", 2, "is not a date"),
        ("", 2, "is not a date"),
    ],
)
def test_a_release_that_is_not_there(path, value, code, message):
    assert message in cli("convert", path, "-", "--to", "vel", "--release", value, code=code).stderr


def test_two_releases_of_one_day_give_a_warning(tmp_path):
    releases = [release("20200601120000", 1), release("20200601130000", 2)]
    pv.write(pv.open_releases(releases), tmp_path / "stack.nc")
    result = cli("convert", tmp_path / "stack.nc", "-", "--to", "vel", "--release", "2021-01-01")
    assert result.stdout_bytes == written(releases[1])
    assert "releases 0, 1 are all of 2020-06-01" in result.stderr


def test_the_history_of_one_station(path, tmp_path):
    flags = ["--to", "table", "--stations", "QUAK", "--at", "2010-01-01"]
    result = cli("convert", path, tmp_path / "history.csv", *flags)
    assert "Warning" not in result.stderr
    _, labels, *lines = (tmp_path / "history.csv").read_text().splitlines()
    rows = [dict(zip(labels.split()[1:], line.split(), strict=True)) for line in lines]
    assert [(row["ve"], row["release_date"], row["reference_frame"]) for row in rows] == [
        ("1.00", "2019-01-01T12:00:00", "NAM14"),
        ("2.00", "2020-06-01T12:00:00", "NAM14"),
        ("3.00", "2023-01-01T12:00:00", "NAM14"),
    ]


def test_a_table_has_the_rows_of_each_release_in_turn(stack):
    columns = "name lon lat ve years"
    expected = [row for n in range(3) for row in cells(stack.isel(release=n), columns=columns)]
    assert [row[:5] for row in cells(stack, columns=columns)] == expected
    assert [row[0] for row in expected] == ["QUAK", "QUAK", "NEW1", "QUAK"]


def test_selections_of_a_stack(stack):
    assert [row[1] for row in cells(stack.sel(station="NEW1"), columns="name ve")] == ["7.00"]
    assert cells(stack.isel(release=[2, 0]), columns="ve:6.1 name:5")[-1] == [
        "2.0QUAK",
        "2019-01-01T12:00:00",
        "NAM14",
    ]
    assert cells(stack.isel(release=[1]), columns="release_date release ve") == [
        ["2020-06-01T12:00:00", "1", "4.00", "NAM14"]
    ]


def test_fields_that_xarray_has_joined_are_a_stack_too():
    joined = xr.concat([release("20190101120000", 1), release("20200601120000", 2)], "release")
    assert [row[0] for row in cells(joined, columns="ve")] == ["2.00", "4.00"]


@pytest.fixture(scope="module")
def mixed():
    with quiet():
        newer = release("20200601120000", 2).pbovel.in_frame("IGS14")
        return pv.open_releases([release("20190101120000", 1), newer])


def test_releases_in_different_frames_give_one_warning(mixed):
    with record_warnings() as messages:
        frames = [row[-1] for row in cells(mixed)]
    assert frames == ["NAM14", "IGS14"]
    assert len(messages) == 1 and "different reference frames (IGS14, NAM14)" in messages[0]
    with pytest.warns(pv.PboVelWarning, match="different reference frames"):
        assert np.isfinite(mixed.pbovel.at(2010).velocity_east).all()


@pytest.mark.parametrize("output", ["history.table.txt", "part.nc"])
def test_the_command_warns_of_different_frames_unless_it_transforms(mixed, tmp_path, output):
    pv.write(mixed, tmp_path / "stack.nc")
    command = ["convert", tmp_path / "stack.nc", tmp_path / output, "--at", "2010", "--overwrite"]
    assert cli(*command).stderr.count("different reference frames") == 1
    assert "Warning" not in cli(*command, "--to-frame", "IGS14").stderr
