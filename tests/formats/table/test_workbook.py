import io
import re
import zipfile

import openpyxl
import pytest
from helpers import read
from support.tables import NAMES, ROWS, assert_is_field

import pbovel_nc as pv
from pbovel_nc.formats.loading import UNDECIDED, format_of_file

LABELS = ["Lon", "Lat", "Ve (mm/a)", "Vn (mm/a)", "Se (mm/a)", "Sn (mm/a)", "Corr", "Site"]
CELLS = [[*(float(row[name]) for name in NAMES[:-1]), row["name"]] for row in ROWS]
FAULTS = [["fault", "dip", "rake", "slip"], ["Big", 80.5, 170.5, 2.5], ["Small", 60.5, 90.5, 0.5]]


def workbook(change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def test_the_sheet_with_the_table_is_taken():
    rows = [["Table 1"], ["Reference frame: IGS14"], [], LABELS, *CELLS, [], ["From a survey"]]
    indented = [[None, *row] for row in rows]
    ds = read(workbook(notes=[["Read me"]], faults=FAULTS, field=indented))
    assert_is_field(ds)
    assert (ds.attrs["source_format"], ds.attrs["reference_frame"]) == ("table", "IGS14")
    assert ds.source_line.sel(station="QUAK").item() == 5


def test_several_tables_or_none():
    with pytest.raises(pv.PboVelError, match="several sheets hold a table: 'old', 'new'"):
        read(workbook(old=[LABELS, *CELLS], new=[LABELS, *CELLS]))
    with pytest.raises(pv.PboVelError, match="no velocity rows in any sheet"):
        read(workbook(notes=[["Read me"]]))


def test_a_workbook_is_in_no_named_format():
    data = workbook(field=CELLS)
    with pytest.raises(pv.PboVelError, match="--columns"):
        read(data)
    assert_is_field(read(data, columns=NAMES, units="mm/yr"))


def test_cells_as_they_are_shown():
    def store_id_as_number(book):
        book["field"]["H3"].value = 42
        book["field"]["H3"].number_format = "0000"

    assert_is_field(read(workbook(store_id_as_number, field=[LABELS, *CELLS])))
    with pytest.raises(pv.PboVelError, match=r"row 6: .*#N/A"):
        read(workbook(field=[LABELS, *CELLS, ["#N/A", *CELLS[0][1:]]]))


@pytest.mark.parametrize("columns", ["C", "G", "ABCDEF"])
def test_formulas_without_values(columns):
    def write_formulas(book):
        for column in columns:
            for row in range(2, 6):
                book["field"][f"{column}{row}"] = "=1+1"

    message = f"cell {columns[0]}2 of the sheet 'field' has no stored value. Open .* save"
    with pytest.raises(pv.PboVelError, match=message):
        read(workbook(write_formulas, field=[LABELS, *CELLS]))


def with_stored_value(data, value):
    """The workbook with this value stored for each of its formulas."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(rb"</f><v ?/?>(</v>)?", b"</f><v>%s</v>" % value, old.read(name))
            )
    return result.getvalue()


def test_formulas_with_values():
    rows = [LABELS, [*CELLS[0][:2], "=-24.2/2", *CELLS[0][3:]], *CELLS[1:]]
    data = workbook(field=rows, notes=[["=1+1"]])
    assert_is_field(read(with_stored_value(data, b"-12.1")))
    assert_is_field(read(workbook(field=[LABELS, *CELLS], notes=[["=1+1"]])))
    # XlsxWriter stores a zero, in a workbook that asks to be calculated.
    with pytest.raises(pv.PboVelError, match="cell C2"):
        read(with_stored_value(data, b"0"))


def test_the_unpacked_size_is_limited():
    data = workbook(field=[LABELS, *CELLS * 500])
    unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
    assert unpacked > 5 * len(data)
    with pytest.raises(pv.PboVelError, match="max_bytes"):
        read(data, limits=pv.Limits(max_bytes=unpacked - 1))


def test_damaged_and_old_workbooks(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<cut")
    with pytest.raises(pv.PboVelError, match="cut off or damaged"):
        pv.read(tmp_path / "a.xlsx")
    assert format_of_file(tmp_path / "a.xlsx") == UNDECIDED
    with pytest.raises(pv.PboVelError, match=r"\.xls\).* Save it as .xlsx"):
        read(b"\xd0\xcf\x11\xe0" + bytes(100))


def test_a_folder_tells_velocities_from_other_workbooks(tmp_path):
    for rows, format in (([LABELS, *CELLS], "table"), (CELLS, "table"), (FAULTS, None)):
        (tmp_path / "a.xlsx").write_bytes(workbook(sheet=rows))
        assert format_of_file(tmp_path / "a.xlsx") == format
