"""The flags that screen a field and change its frame."""

import pytest
from helpers import CASES, SAMPLE, cli, file_of, read, written
from invented import row

import pbovel_nc as pv
from pbovel_nc.cli import main


def converted(*flags, source=SAMPLE, **options):
    return cli("convert", source, "-", "--to", "vel", *flags, **options)


def test_every_verb_that_selects_has_the_same_flags():
    flags = {"max_sigma", "min_years", "sigma_floor", "origin_bias"}
    for verb in ("convert", "plot", "pole", "compare", "combine"):
        assert flags <= {option.name for option in main.commands[verb].params}


def test_screening(sample):
    result = converted("--max-sigma", "0.5", "--min-years", "2.5", "--sigma-floor", "0.2")
    expected = sample.pbovel.screen(max_sigma=0.5, min_years=2.5, sigma_floor=0.2)
    assert result.stdout_bytes == written(expected) != written(sample)


def test_screening_tests_the_segment_that_at_has_chosen():
    text = file_of(
        row("GOOD", place=(30, 240, 0)),
        row("POOR", span=("20050101000000", "20200101000000")),
        row("POOR", span=("20100101000000", "20110101000000"), rates=(0.02, -0.02, 0)),
    )
    result = converted("--min-years", "2", "--at", "2010-06", source="-", input=text)
    assert read(result.stdout_bytes).station.values.tolist() == ["GOOD"]


def test_screening_that_leaves_nothing_is_an_error():
    assert "Raise --max-sigma" in converted("--max-sigma", "0.0015", code=1).stderr


@pytest.mark.parametrize(
    ("flags", "frame", "asks"),
    [
        (["--origin-bias"], "EURA_I20_ORB", False),
        (["--no-origin-bias"], "EURA_I20", False),
        ([], "EURA_I20", True),
    ],
)
def test_origin_bias(flags, frame, asks):
    result = converted("--to-frame", "IGS20", "--plate", "EURA", *flags)
    assert read(result.stdout_bytes).attrs["reference_frame"] == frame
    assert ("--origin-bias" in result.stderr) == asks


@pytest.mark.parametrize(
    "flags",
    [
        ["--origin-bias"],
        ["--origin-bias", "--plate", "none"],
        ["--max-sigma", "0"],
        ["--sigma-floor", "-1"],
    ],
)
def test_wrong_calls(flags):
    assert flags[0] in converted(*flags, code=2).stderr


@pytest.mark.parametrize(
    "flag",
    [
        *("--plate", "--to-frame", "--pole", "--at", "--region", "--stations", "--exclude"),
        *("--release", "--max-sigma", "--min-years", "--sigma-floor", "--los", "--los-reference"),
    ],
)
@pytest.mark.parametrize("value", ["", " "])
def test_an_empty_value_is_an_error(flag, value):
    assert f"Invalid value for '{flag}'" in converted(flag, value, code=2).stderr


@pytest.mark.parametrize(
    "flags",
    [["--at", "2020"], ["--sigma-floor", "1"], ["--origin-bias", "--plate", "EURA"]],
)
def test_a_flag_without_effect_says_so(flags):
    table = "# frame: IGS14\nname lon lat ve[mm/yr] vn[mm/yr]\nQAAA 10.5 45.2 21.4 15.2\n"
    result = cli("convert", "-", "-", "--to", "csv", *flags, input=table)
    assert f"{flags[0]} is not used" in result.stderr


def excluded(*flags, source=CASES / "clean.vel"):
    """The IDs that are left, and the messages."""
    result = cli("convert", source, "-", "--to", "table", "--no-header", *flags)
    return [line.split()[0] for line in result.stdout.splitlines()], result.stderr


def test_exclude_takes_ids_or_a_file(tmp_path):
    file = tmp_path / "volcanic"
    file.write_bytes(b"\xef\xbb\xbf0042\r\n\r\n# subsiding\r\n QUAK  # since 2010\r\n")
    for flags in (["0042,QUAK"], [file], ["0042", "--exclude", "QUAK"]):
        ids, messages = excluded("--exclude", *flags)
        assert ids == ["1E10", "SOUT"] and "Warning" not in messages


def test_an_excluded_id_that_matches_nothing_gives_a_warning():
    ids, messages = excluded("--exclude", "quak,SOUT,0042", "--stations", "QUAK,SOUT")
    assert ids == ["QUAK"]
    assert "there is no station quak to leave out" in messages


def test_exclude_drops_every_row_of_a_repeated_name():
    assert excluded("--exclude", "QUAK", source=CASES / "repeated-names.gmt")[0] == ["0042"]


def test_a_list_that_cannot_be_used(tmp_path):
    assert "cannot be read" in converted("--exclude", "absent.txt", code=2).stderr
    (tmp_path / "empty").write_text("# nothing yet\n")
    assert "lists no station" in excluded("--exclude", tmp_path / "empty")[1]
    everything = ["--stations", "Q001", "--exclude", "Q001"]
    assert "no station is left" in converted(*everything, code=1).stderr


def test_an_id_is_excluded_from_any_input_that_has_it(tmp_path):
    inputs = [CASES / "clean.vel", CASES / "field.gmt"]
    flags = ["--exclude", "SOUT,HILL,NONE", "--frame", "NAM14"]
    result = cli("combine", *inputs, tmp_path / "all.nc", *flags)
    assert result.stderr.count("to leave out") == 1 and "no station NONE to" in result.stderr
    assert not {"SOUT", "HILL"} & set(pv.read(tmp_path / "all.nc").station.values)


def test_exclude_knows_globks_spelling_of_a_name(tmp_path):
    names = ["VOLC_GPS", "VOLC_1PS", "VOLCANO", "KEEP_GPS"]
    rows = [f"{lon} 5 1 2 1 1 0 {name}\n" for lon, name in enumerate(names)]
    (tmp_path / "a.gmt").write_text("".join(rows))
    ids, messages = excluded("--exclude", "VOLC", source=tmp_path / "a.gmt")
    assert sorted(ids) == ["KEEP_GPS", "VOLCANO"]
    assert "--exclude" not in messages
