import json

import pytest
from helpers import CASES, cli
from support.formats import GMT

COLUMNS = ["--columns", "name,lon,lat,ve,vn", "--units", "cm/yr"]


@pytest.fixture
def table(tmp_path):
    (tmp_path / "table.txt").write_text("QUAK -120.4 35.9 -2.01 2.52\n")
    return tmp_path / "table.txt"


def test_info_shows_what_each_column_was_taken_for(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Site,Lon,Lat,E.vel,N.vel,note\nQUAK,-120.4,35.9,-2.01,2.52,new\n")
    lines = cli("info", path, "--units", "cm/yr").stdout.splitlines()
    assert "E.vel = velocity_east, N.vel = velocity_north, note = extra" in lines[-2]
    assert lines[-1].split() == ["units:", "cm/yr"]

    cli("convert", path, tmp_path / "a.nc", "--units", "cm/yr")
    facts = json.loads(cli("info", tmp_path / "a.nc", "--json").stdout)
    assert (facts["columns"]["N.vel"], facts["units"]) == ("velocity_north", "cm/yr")
    assert "columns" not in cli("info", CASES / "clean.vel").stdout


def test_columns_and_units_are_only_for_the_tables_among_the_inputs(table, tmp_path):
    cli("convert", CASES / "clean.vel", tmp_path / "a.nc")
    result = cli("info", table, CASES / "clean.vel", tmp_path / "a.nc", *COLUMNS, "--json", "-j1")
    formats = [(entry["format"], entry["units"]) for entry in json.loads(result.stdout)]
    assert formats == [("table", "cm/yr"), ("vel", None), ("vel", None)]
    assert not result.stderr


def test_a_format_that_the_columns_do_not_fit_is_read_as_itself(table, tmp_path):
    (tmp_path / "b.gmt").write_bytes(GMT)
    result = cli("info", table, tmp_path / "b.gmt", *COLUMNS, "--json", "-j1")
    assert [entry["units"] for entry in json.loads(result.stdout)] == ["cm/yr", "mm/yr"]
    assert "b.gmt: --columns does not fit this file, so it is read as gmt" in result.stderr
    # For a single input, the columns can be meant for no other.
    assert "cm/yr" in cli("info", tmp_path / "b.gmt", *COLUMNS).stdout
