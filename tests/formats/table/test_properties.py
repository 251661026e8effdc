"""However a table is spelled or saved, it gives the same field, or an error that helps."""

import csv
import functools
import io
import random
import re

import pandas as pd
import pytest
import xarray as xr
from helpers import CASES, changed, read, record_warnings
from support.fuzzing import rounds
from support.tables import RATES, ROWS, VARIABLES, assert_is_field, in_units

import pbovel_nc as pv

# In the spellings of rates and sigmas, {c} stands for a letter and {component} for a word.
RATE_LABELS = ["v{c}", "{c}.vel", "{c}_rate", "Vel {c}", "vel{c}", "{component} velocity"]
SIGMA_LABELS = ["s{c}", "{c}_err", "Sig_{c}", "dV{c}", "\u03c3{c}", "Sigma V{c}", "std_{component}"]
OTHER_LABELS = {
    "name": ["Site", "station", "Stat", "station_id", "names", "MARK", "code"],
    "lon": ["lon", "Long [deg]", "Lon_d", "Longitude", "Lon\uff08°E\uff09"],
    "lat": ["lat", "Lat [deg]", "Lat_d", "Latitude"],
    "rho": ["rho", "Corr", "Cen", "CorrVen", "rho_en"],
}
COMPONENTS = {"e": "east", "n": "north", "u": "up"}
UNITS = {1: ["mm/yr", "mm/a", "mm yr-1"], 10: ["cm/yr"], 1000: ["m/a", "M/Y", "meters/year"]}


def respell(name, dice):
    if name in OTHER_LABELS:
        label = dice.choice(OTHER_LABELS[name])
    else:
        label = dice.choice(RATE_LABELS if name[0] == "v" else SIGMA_LABELS)
        letter = dice.choice([name[1], name[1].upper()])
        label = label.format(c=letter, component=COMPONENTS[name[1]])
    return dice.choice([label, label, label.lower(), label.upper()])


def random_table(dice):
    """A spelling of the field, its columns, its units, and whether it states them."""
    names = ["lon", "lat", "ve", "vn"]
    for optional in (["name"], ["se", "sn"], ["vu", "su"], ["rho"]):
        names += optional if dice.random() < 0.7 else []
    dice.shuffle(names)
    divisor = dice.choice(list(UNITS))
    units = dice.choice(UNITS[divisor])
    place_of_units = dice.choice(["labels", "prose", "second line", None])
    separator = dice.choice([" ", "   ", "\t", ",", ", ", ";", "|"])

    labels = [respell(name, dice) for name in names]
    if dice.random() < 0.1:
        labels[dice.randrange(len(labels))] = "qq"
    if place_of_units == "labels":
        bracket = dice.choice([" ({})", "[{}]"]).format(units)
        labels = [x + bracket * (name in RATES) for x, name in zip(labels, names, strict=True)]
    if dice.random() < 0.3 and separator != ", ":
        labels = [f'"{label}"' for label in labels]
    lines = [f"# Velocities are in {units}"] * (place_of_units == "prose")
    lines.append(dice.choice(["", "# ", "*", "% "]) + separator.join(labels))
    if place_of_units == "second line":
        lines.append(separator.join(f"[{units}]" if name in RATES else "-" for name in names))
    has_decimal_comma = separator in (";", "\t") and dice.random() < 0.3
    for row in in_units(divisor):
        line = separator.join(row[name] for name in names)
        lines.append(line.replace(".", ",") if has_decimal_comma else line)
    return "\n".join([*lines, ""]), names, divisor, place_of_units is not None


@pytest.mark.parametrize("least", [150, pytest.param(1500, marks=pytest.mark.slow)])
def test_shuffled_and_respelled(least):
    read_at_once = []
    for seed in rounds(least):
        text, names, divisor, states_units = random_table(random.Random(seed))
        units = UNITS[divisor][0]
        options = {} if states_units else {"units": units}
        print(seed, text)
        try:
            with record_warnings() as messages:
                ds = read(text.encode(), **options)
        except pv.PboVelError as error:
            assert re.search("--columns|--units", str(error))
            with record_warnings():
                assert_is_field(read(text.encode(), columns=names, units=units), names)
            read_at_once.append(False)
            continue
        if "qq" in text:
            # The column with the unknown label is kept under that label, and no other is taken.
            lost = [name for name in names if name not in found_names(ds)]
            assert len(lost) <= 2 and (not lost or any("qq" in str(name) for name in ds))
            names = found_names(ds)
        else:
            assert not messages
        assert_is_field(ds, names)
        read_at_once.append(True)
    assert sum(read_at_once) > 0.9 * len(read_at_once)


def found_names(ds):
    names = [name for name, variable in VARIABLES.items() if ds[variable].notnull().any()]
    return names + ["name"] * ("QUAK" in ds.station)


def damage(cells, numeric, separator, dice):
    """A line of these cells with one fault. `numeric` has the places of the numbers."""
    cells, place = list(cells), dice.choice(numeric)
    kind = dice.choice(["word", "words", "letter", "cut", "separator", "join", "quote", "split"])
    if kind == "word":
        cells[place] = dice.choice(["TBD", "x", "#REF!", "1.2.3", "12,5.1", "<0.1"])
    elif kind == "words":
        cells = ["TBD" if at in numeric else cell for at, cell in enumerate(cells)]
    elif kind == "letter":
        cells[place] = dice.choice(["~", "O", "W"]) + cells[place] + "x"
    elif kind == "cut":
        cells = cells[: dice.randint(1, max(numeric))]
    elif kind == "separator":
        separator = dice.choice([other for other in ",;|/" if other != separator.strip()])
    elif kind == "join":
        cells[numeric[0] : numeric[0] + 2] = [cells[numeric[0]] + cells[numeric[0] + 1]]
    elif kind == "quote":
        cells[place] = '"' + cells[place]
    else:
        cells[place] = cells[place].replace(".", f"{separator}.")
    return separator.join(cells)


@pytest.mark.parametrize("least", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_one_damaged_line_gives_the_field_or_is_named(least):
    for seed in rounds(least):
        dice = random.Random(seed)
        labels, names = dice.choice(
            [
                (True, "name lon lat ve vn se sn"),
                (True, "name lat lon vn ve"),
                (True, "lon lat ve vn se sn rho name"),
                (True, "lon lat vu su"),
                (False, "lon lat ve vn se sn rho name"),
                (False, "lon lat ve vn vu se sn su name"),
            ]
        )
        names, separator = names.split(), dice.choice([" ", "  ", "\t", ",", ";"])
        rows = [row | {"name": f"Q{n:03}"} for n, row in enumerate(ROWS * dice.choice([1, 3]))]
        header = ["A survey of the valley", ""] * dice.randint(0, 1)
        header += [dice.choice(["", "# "]) + separator.join(names)] * labels
        lines = [separator.join(row[name] for name in names) for row in rows]
        row = dice.choice([0, len(rows) - 1, dice.randrange(len(rows))])
        numeric = [place for place, name in enumerate(names) if name != "name"]
        lines[row] = damage([rows[row][name] for name in names], numeric, separator, dice)
        footer = ["", "Measured by the survey."] * dice.randint(0, 1)
        text = "\n".join([*header, *lines, *footer, ""])
        print(seed, text)

        names_the_line = rf"line {len(header) + row + 1}\b"
        try:
            with record_warnings() as messages:
                ds = read(text.encode(), units="mm/yr")
        except pv.PboVelError as error:
            assert re.search(names_the_line, str(error))
            continue
        if not re.search(names_the_line, " ".join(messages)):
            assert_is_field(ds, names, rows)


def outcome(convert):
    """The Dataset or the error, and the warnings, without the names of the input and its rows."""

    def without_places(message):
        return re.sub(r"<stream>|the table(?=[,:]| states)|(line|row) \d+", "", message)

    with record_warnings() as messages:
        try:
            result = convert().drop_vars("source_line")
        except pv.PboVelError as error:
            result = without_places(str(error).splitlines()[0])
    return result, [without_places(message) for message in messages]


def random_dataframe(dice):
    """The field with other labels, and with some of the cells that people type."""
    names = ["name", "lon", "lat", "ve", "vn", "se", "sn", "vu", "su"]
    columns = {name: [row[name] for row in ROWS] for name in names}
    columns["name"][1] = "Q042"
    columns["years"] = ["3.5", "", "12", "7.25"]
    for name, cell in dice.sample(
        [
            ("ve", "-"),
            ("vn", "999.99"),
            ("se", "999.99"),
            ("sn", "-0.2"),
            ("su", "-1"),
            ("vu", ""),
            ("lon", "W120.5"),
            ("lat", "35°54'N"),
            ("lat", "95"),
            ("vn", "x"),
            ("name", "Total"),
        ],
        dice.randint(0, 2),
    ):
        columns[name][dice.randrange(len(ROWS))] = cell
    columns = {respell(name, dice) if name in names else name: columns[name] for name in columns}
    if dice.random() < 0.3:
        latitude = list(columns)[2]
        columns[latitude] = ["35", "34", "33", "37"]
        columns |= {"lat_min": ["54", "15", "6", "36"], "N/S": ["N", "S", "S", "N"]}
    return pd.DataFrame(columns)


@pytest.mark.parametrize("least", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_a_dataframe_and_its_csv_file_agree(least):
    kinds = set()
    for seed in rounds(least):
        dice = random.Random(seed)
        data = random_dataframe(dice).to_csv(index=False).encode()
        frame = pd.read_csv(io.BytesIO(data), dtype=dice.choice([None, str]))
        units = dice.choice(["mm/yr"] * 8 + ["m/yr", None])
        print(seed, data.decode())
        expected, expected_warnings = outcome(functools.partial(read, data, units=units))
        found, warnings = outcome(functools.partial(pv.from_dataframe, frame, units=units))
        assert type(found) is type(expected) and warnings == expected_warnings
        if isinstance(expected, str):
            assert found == expected
        else:
            xr.testing.assert_equal(found, expected)
        kinds.add((type(found), bool(warnings)))
    assert len(kinds) >= 3


LABELLED = (CASES / "table-long-labels.csv").read_text()


def as_csv(text, delimiter=",", quoting=csv.QUOTE_MINIMAL, change=lambda cell: cell):
    buffer = io.StringIO()
    rows = [[change(cell) for cell in row] for row in csv.reader(text.splitlines())]
    csv.writer(buffer, delimiter=delimiter, quoting=quoting).writerows(rows)
    return buffer.getvalue()


def decimal_comma(cell):
    return cell.replace(".", ",")


def each_line(template):
    return "".join(template.format(line) for line in LABELLED.splitlines())


SAVED_AGAIN = {
    "Windows": LABELLED.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": LABELLED.replace("\n", "\r").encode(),
    "Unicode text": as_csv(LABELLED, "\t").encode("utf-16"),
    "Windows-1252": LABELLED.replace("Latitude", "Latitude (°)").encode("cp1252"),
    "semicolons": as_csv(LABELLED, ";", change=decimal_comma).encode(),
    "quoted decimal commas": as_csv(LABELLED, change=decimal_comma).encode(),
    "all quoted": as_csv(LABELLED, quoting=csv.QUOTE_ALL).encode(),
    "padded cells": as_csv(LABELLED, change=lambda cell: f" {cell} ").encode(),
    "minus signs": LABELLED.replace("-", "\u2212").encode(),
    "title": f"Table 1,,,,,,,\n,,,,,,,\n{LABELLED},,,,,,,\nSource: a survey,,,,,,,\n".encode(),
    "separator line": f"sep=,\n{LABELLED}".encode(),
    "empty columns": each_line(",{},,\n").encode(),
    "empty lines": each_line("{}\n\n").encode(),
    "no last line end": LABELLED.rstrip().encode(),
    "code fence": f"```\n{LABELLED}```\n".encode(),
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_saved_again(way):
    assert_is_field(read(SAVED_AGAIN[way]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-18.7", "#DIV/0!", "line 3: field East Velocity .*'#DIV/0!' is not a number"),
        ("-18.7", "(18.7)", r"line 3: .*'\(18.7\)' is not a number"),
        ("-18.7", "-18,7", "line 3: the row has 9 cells for 8 columns"),
        ("0.5,0.02\n", "0.5,0.02\nTotal,140.85,-476.9,4,4,1,1,0\n", "line 6: 'Total' is a spread"),
        (",0.45,0.5,0.02\n", ",0.4", "line 5: .* cut short"),
    ],
)
def test_the_true_cause(old, new, message):
    with pytest.raises(pv.PboVelError, match=message):
        read(changed(LABELLED.encode(), old.encode(), new.encode()))


def test_an_id_that_a_spreadsheet_changed():
    with pytest.warns(pv.PboVelWarning, match="line 3 .*'42'.* spreadsheet"):
        read(changed(LABELLED.encode(), b"0042", b"42"))


def test_a_line_break_in_the_first_row():
    data = LABELLED.replace("Station,", "Station,Town,").replace("QUAK,", 'QUAK,"Old\nMill",')
    assert_is_field(read(re.sub("(0042|TOWN|HILL),", r"\1,x,", data).encode()))
