"""An ordinary conversion or export of a GAGE file gives only the warnings that it always gave."""

import pytest
from helpers import FINAL_2023, RELEASES, SNAPS, cli, published

from pbovel_nc.formats import OUTPUT_SUFFIXES

STRAIN_CODES = ("neokinema", "strain2d")
OLDER_FILES = [
    pytest.param(name, marks=pytest.mark.slow) for name in RELEASES if name != FINAL_2023
]


def expected_warnings(name, format):
    if format in STRAIN_CODES:
        return ["within 100 m of each other"]
    if (name, format) == (SNAPS, "sinex"):
        return ["unknown epoch of ARGU"]
    return []


@pytest.mark.parametrize("format", OUTPUT_SUFFIXES)
@pytest.mark.parametrize("name", [FINAL_2023, *OLDER_FILES])
def test_no_new_warning(name, format, tmp_path):
    result = cli(
        "convert", published(name), tmp_path / f"field{OUTPUT_SUFFIXES[format]}", "--to", format
    )
    warnings = [line for line in result.stderr.splitlines() if line.startswith("Warning")]
    expected = expected_warnings(name, format)
    assert len(warnings) == len(expected), warnings
    for warning, words in zip(warnings, expected, strict=True):
        assert words in warning
