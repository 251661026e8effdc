import pytest
from helpers import (
    RELEASES,
    cli,
    published,
    quiet,
    written,
)

import pbovel_nc as pv


@pytest.mark.slow
def test_five_releases_come_back_from_one_stack(stored):
    paths = [published(name) for name in RELEASES]
    assert "different reference frames" in cli("stack", *reversed(paths), stored).stderr
    assert cli("verify", stored).stdout.count("OK") == 5
    with pv.read(stored) as stack, quiet():
        for number, path in enumerate(paths):
            assert written(stack.isel(release=number)) == path.read_bytes()
