"""A slow, plain parser that shares nothing with the package, to compare its values with."""

import datetime
import re

import numpy as np

AXES = ("x", "y", "z", "xy", "xz", "yz"), ("north", "east", "up", "ne", "nu", "eu")
NUMBERS = ["ref_mjd", "ref_x", "ref_y", "ref_z", "ref_latitude", "ref_longitude", "ref_height"]
for axes in AXES:
    NUMBERS += [f"{kind}_{axis}" for kind in ("velocity", "sigma") for axis in axes[:3]]
    NUMBERS += [f"correlation_{pair}" for pair in axes[3:]]
EPOCHS = ["ref_epoch", "first_epoch", "last_epoch"]
WIDTHS = [11, 16, 15, 15, 16, 16, 11] + [11, 9, 9, 8, 8, 8, 7, 7, 7] * 2

EPOCH = r"(\d{8},?\d{6})"
ROW = re.compile(rf"\s*(\S+)(.*?)\s{EPOCH}(\s.*\S)\s+{EPOCH}\s+{EPOCH}\s*")


def number(token):
    return float("nan") if "*" in token else float(token.lower().replace("d", "e"))


def epoch(token):
    digits = token.replace(",", "")
    if digits.startswith("18581117") or not 1678 <= int(digits[:4]) <= 2261:
        return np.datetime64("NaT", "s")
    return np.datetime64(datetime.datetime.strptime(digits, "%Y%m%d%H%M%S"), "s")


def numbers(text):
    tokens = re.sub(r"(?<=[\d.])(?=[-+*])", " ", text).split()
    touching = any(token.count(".") > 1 for token in tokens)
    if len(tokens) == 22 and not touching:
        tokens[1:1] = ["nan"] * 3
    if len(tokens) != 25:
        ends = np.cumsum(WIDTHS)
        tokens = [text[end - width : end] for end, width in zip(ends, WIDTHS, strict=True)]
    return [number(token) for token in tokens]


def parse(data):
    """The rows, as written: U keeps the file's sign."""
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252")
    rows, pending, start = [], "", 0
    for line_number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        start = start if pending else line_number
        if line.rstrip().endswith("...") or (pending and not line.strip()):
            pending += line.rstrip()[:-3] + " "
            continue
        line, pending = pending + line, ""
        match = ROW.fullmatch(line)
        if match and not re.match(r"[#*%!]|\s+[#*%!](?!\S{3} )", line):
            row = {"station": match[1], "segment_name": match[2].strip(), "source_line": start}
            row.update(zip(NUMBERS, numbers(match[4]), strict=True))
            row.update(zip(EPOCHS, map(epoch, match.group(3, 5, 6)), strict=True))
            rows.append(row)
    return rows


def rows_of(ds):
    """The same from a Dataset, using xarray alone."""
    lines = ds["source_line"].values
    cells = sorted(zip(*np.nonzero(lines > 0), strict=True), key=lambda cell: lines[cell])
    arrays = {name: ds[name].values for name in ["segment_name", "source_line", *NUMBERS, *EPOCHS]}
    if ds.attrs.get("source_vertical_positive") == "down":
        for name in ("velocity_up", "correlation_nu", "correlation_eu"):
            arrays[name] = -arrays[name]
    ids = ds["station"].values
    return [{"station": ids[c[0]]} | {name: a[c] for name, a in arrays.items()} for c in cells]


def spelled(row, without=()):
    """Comparable with ==: NaN equals NaN, and minus zero differs from zero."""
    plain = {name: repr(float(row[name])) for name in [*NUMBERS, "source_line"]}
    plain |= {name: str(row[name].astype("datetime64[s]")) for name in EPOCHS}
    return {name: value for name, value in (row | plain).items() if name not in without}


def assert_agrees(ds, data, without=()):
    ours, theirs = ([spelled(row, without) for row in rows] for rows in (rows_of(ds), parse(data)))
    assert ours
    assert ours == theirs
