import csv
import datetime
import io
import re

import pytest
from helpers import CASES, CLEAN, changed, read, written
from simple_parser import assert_agrees

import pbovel_nc as pv

SEMICOLONS = (CASES / "spreadsheet-semicolons.csv").read_bytes()
CELLS = [
    line.split(";") for line in re.sub(r"(\d),(\d)", r"\1.\2", SEMICOLONS.decode()).splitlines()
]


def table(cells=CELLS, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(cells)
    return text.getvalue().encode()


@pytest.mark.parametrize(
    "data",
    [
        table(),
        table(quoting=csv.QUOTE_ALL),
        table([CELLS[0], ["", "", *["-"] * 28], *CELLS[1:]]),
        table().replace(b",", b", ").replace(b", _CA", b",_CA"),
        table(delimiter="\t"),
        table(delimiter="\t", quoting=csv.QUOTE_ALL),
        table([row[::-1] for row in CELLS]),
        table([row[::-1] for row in CELLS], delimiter="\t"),
        table([[*row[:19], row[20], row[19], *row[21:]] for row in CELLS], delimiter=" "),
        table([[*row, "", ""] for row in CELLS]) + b",,,,\r\n",
        b"\xef\xbb\xbfsep=,\r\nMy stations,,\r\n" + table(),
        table().replace(b"20200101120000", b"2020-01-01 13:00:00+01:00"),
        SEMICOLONS.replace(b";", b"\t"),
        table().replace(b"20200101120000", b"2.0200101120000E+13"),
        table().replace(b"20200101120000", b"2020/01/01 12:00"),
        table([[*row, "note" if row is CELLS[0] else "ok"] for row in CELLS], delimiter="\t"),
    ],
)
def test_same_numbers(data):
    assert_agrees(read(data), CLEAN, without=["source_line"])


def test_a_table_is_written_in_the_standard_layout():
    lines = written(read(SEMICOLONS)).splitlines()
    assert lines[36:] == CLEAN.splitlines()[7:]


def test_extra_columns_are_kept(stored):
    extras = [["n obs", "code", "latitude"], *[[str(n), f"00{n}", "north"] for n in range(5)]]
    pv.write(read(table([a + b for a, b in zip(CELLS, extras, strict=True)])), stored)
    ds = pv.read(stored)
    quake = ds.sel(station="QUAK")
    assert quake.n_obs.values.tolist() == [3, 2]
    assert quake.code.values.tolist() == ["003", "002"]
    assert (quake.latitude, quake.column_latitude[0]) == (35.9, "north")
    assert written(ds, format="csv").splitlines()[0].endswith(b'code,latitude,"n obs"')
    with pytest.warns(pv.PboVelWarning, match="no column for code"):
        written(ds)


def test_missing_values():
    ds = read(changed(table(), b"20200101120000,58849.5000,-2498070.23350", b",,NaN"))
    cell = ds.sel(station="0042", segment=0)
    assert all(cell[name].isnull() for name in ("ref_epoch", "ref_mjd", "ref_x"))
    assert read(written(ds)).ref_x.sel(station="0042").isnull().all()


def test_a_correlation_with_a_stray_number_is_kept_as_text():
    with pytest.warns(pv.PboVelWarning, match="line 2 .* run together"):
        cell = read(changed(table(), b",-0.000,", b",-0.004-0.12345,")).sel(
            station="0042", segment=0
        )
    assert cell.correlation_ne.isnull()
    assert cell.Rne_as_written == "-0.004-0.12345"


def test_an_id_that_became_a_number_warns():
    with pytest.warns(pv.PboVelWarning, match="turned the station ID into a number"):
        read(changed(table(), b"1E10", b"1.00E+10"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed(table(), b'"Dry_Creek,_CA"', b"Dry_Creek,_CA"), "line 3: the row has 31 cells"),
        (changed(table(), b"77.90000,", b""), "line 2: .* last_epoch is missing"),
        (changed(table(), b"77.90000", b"77.9oooo"), "line 2: field Ref_Up: '77.9oooo'"),
        (changed(table(), b"20050301000000", b"01/03/2005"), "line 2: field first_epoch"),
        (changed(table(), b"20050301000000", b"2005-02-30"), "impossible date"),
        (changed(SEMICOLONS, b"410,25000", b"1.410"), "line 3: field Ref_Up: '1.410' is ambiguous"),
        (table([row[:20] + row[21:] for row in CELLS]), "line 1: the column dE/dt is missing"),
        (table([[*row, row[20]] for row in CELLS]), "dE/dt stands twice"),
        (changed(table(), b"dE/dt", b"dE/dt (mm/yr)"), r"line 1: the label 'dE/dt \(mm/yr\)'"),
        (table()[:-16], "line 6: field last_epoch: '' is cut short"),
        (table([*CELLS, ["Total", *CELLS[1][1:]]]), "line 7: .* summary row"),
        (table() + table(), "line 7: .* joined"),
        (table(CELLS[:1]), "no velocity rows"),
    ],
)
def test_refused(data, message):
    with pytest.raises(pv.PboVelError, match=message):
        read(data)


def dated(spell):
    """The table with each epoch in another spelling."""

    def cell(text):
        return (
            spell(datetime.datetime.strptime(text, "%Y%m%d%H%M%S"))
            if re.fullmatch(r"\d{14}", text)
            else text
        )

    return [[cell(text) for text in row] for row in CELLS]


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %H:%M",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %H:%M",
        "%Y-%m-%dT%H:%M:%SZ",
    ],
)
@pytest.mark.parametrize("delimiter", ",\t")
def test_local_dates(form, delimiter):
    assert_agrees(
        read(table(dated(lambda time: f"{time:{form}}"), delimiter=delimiter)),
        CLEAN,
        without=["source_line"],
    )


def test_the_order_of_day_and_month_is_never_guessed():
    cells = dated(lambda time: f"{time:%d/%m/%Y %H:%M}")[:3]
    with pytest.raises(
        pv.PboVelError, match=r"line 2: .* nothing in the file shows whether the day"
    ):
        read(table(cells))
    for epoch_and_mjd in [("02/01/2020 12:00", "58850.5"), ("02/01/2200 12:00", "124594.5")]:
        cells[1][2:4] = epoch_and_mjd
        assert read(table(cells)).first_epoch[1, 0].dt.month == 3


def test_as_r_and_databases_spell_it():
    data = (
        changed(table(), b"77.90000", b"NA")
        .replace(b"410.25000", b"n/a")
        .replace(b",-", ",\u2212".encode())
    )
    ds = read(data)
    assert ds.height.isnull().values.tolist() == [True, True, False, False]
    assert ds.velocity_east[0, 0] == -0.0187


def test_a_row_of_units():
    units = [
        "mm/yr" if label == "dE/dt" else "(m/yr)" if "/" in label else "" for label in CELLS[0]
    ]
    rows = [[*row[:20], f"{float(row[20]) * 1000:.2f}", *row[21:]] for row in CELLS[1:]]
    assert_agrees(read(table([CELLS[0], units, *rows])), CLEAN, without=["source_line"])


def test_a_quoted_line_break():
    ds = read(changed(table(), b'"Dry_Creek,_CA"', b'"Dry ""Creek""\r\n# CA"'))
    assert ds.station_name[1] == 'Dry "Creek"\r\n# CA'
    assert ds.source_line[:, 0].values.tolist() == [2, 3, 6, 7]
    unclosed = read(changed(table(), b"Survey", b'"Survey'))
    assert unclosed.station_name[0] == '"Survey_Mark_#42'
    assert_agrees(unclosed, CLEAN, without=["source_line", "segment_name"])


def test_a_row_that_is_commented_out_is_found():
    for data in (table(), SEMICOLONS):
        findings = pv.check(read(changed(data, b"\nSOUT", b"\n#SOUT")))
        assert [(f.code, f.line) for f in findings] == [("row-commented-out", 6)]


def test_ids_in_another_case_stay_two_stations():
    with pytest.warns(pv.PboVelWarning, match="quak and QUAK.* differ only in spelling"):
        assert {"QUAK", "quak"} < set(pv.read(CASES / "id-in-another-case.csv").station.values)


def test_an_id_with_a_stray_point_is_pointed_out():
    with pytest.warns(pv.PboVelWarning, match=r"QUAK and QUAK\..* differ only in spelling"):
        read(changed(table(), b"QUAK,", b"QUAK.,"))


@pytest.mark.parametrize("letter", [b"x", b"O"])
def test_a_letter_in_place_of_the_slash(letter):
    data = (CASES / "columns-renamed.csv").read_bytes().replace(b".dt", letter + b"dt")
    assert_agrees(read(data), CLEAN, without=["source_line", "segment_name"])


def test_a_column_of_frames_must_name_one_frame():
    def with_frames(last):
        frames = ["reference_frame", *["IGS14"] * 4, last]
        return table([[*row, frame] for row, frame in zip(CELLS, frames, strict=True)])

    assert read(with_frames("ITRF2014")).attrs["reference_frame"] == "IGS14"
    with pytest.raises(pv.PboVelError, match=r"line 6: .* different reference frames"):
        read(with_frames("NAM14"))


def test_a_csv_file_has_one_range_of_longitudes():
    mixed = read(changed(table(), b"241.7500000000", b"-118.25"))
    assert read(written(mixed, format="csv")).ref_longitude[:2, 0].values.tolist() == [
        241.75,
        239.5,
    ]


def test_a_further_rate_keeps_its_units(clean):
    clean["misfit"] = (clean.velocity_up * 0 + 2.5).assign_attrs(units="mm/yr")
    data = written(clean, format="csv")
    assert b',"misfit[m/yr]",' in data
    back = read(data)
    assert back.misfit[0, 0] == 0.0025
    assert back.misfit.attrs["units"] == back.velocity_up.attrs["units"]
    assert written(back, format="csv") == data
