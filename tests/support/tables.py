"""The field of `cases/field.gmt`, and ways to write it down and to check it."""

import numpy as np
from helpers import CASES

NAMES = ("lon", "lat", "ve", "vn", "se", "sn", "rho", "name")
VARIABLES = {
    "lon": "ref_longitude",
    "lat": "ref_latitude",
    "ve": "velocity_east",
    "vn": "velocity_north",
    "vu": "velocity_up",
    "se": "sigma_east",
    "sn": "sigma_north",
    "su": "sigma_up",
    "rho": "correlation_ne",
}
RATES = ("ve", "vn", "vu", "se", "sn", "su")
ROWS = [
    dict(zip(NAMES, line.split(), strict=True)) | {"vu": vu, "su": su}
    for line, vu, su in zip(
        (CASES / "field.gmt").read_text().splitlines(),
        ("1.3", "-0.9", "0.2", "2.1"),
        ("0.6", "0.7", "0.9", "1.1"),
        strict=True,
    )
]


def in_units(divisor):
    """The rows with their rates and sigmas divided by 1, 10 or 1000."""
    return [row | {name: f"{float(row[name]) / divisor:.10g}" for name in RATES} for row in ROWS]


def table(header, row_format, footer="", rows=ROWS):
    """A file with this header, in which each row is `row_format` filled in."""
    lines = [header] * bool(header) + [row_format.format(**row) for row in rows]
    return ("\n".join(lines) + "\n" + footer).encode()


def in_file_order(ds):
    return ds.pbovel.to_dataframe().sort_values("source_line")


def assert_is_field(ds, names=NAMES, rows=ROWS, rtol=1e-12):
    """The Dataset has these columns of the field, and no value in the others."""
    found = in_file_order(ds)
    if "name" in names:
        assert found.station.tolist() == [row["name"] for row in rows]
    for name, variable in VARIABLES.items():
        divisor = 1000 if name in RATES else 1
        expected = [float(row[name]) / divisor if name in names else np.nan for row in rows]
        np.testing.assert_allclose(found[variable], expected, rtol=rtol, err_msg=name)


def names_in(row_format):
    return [name for name in (*VARIABLES, "name") if f"{{{name}}}" in row_format]
