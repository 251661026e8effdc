import pytest
from helpers import CLEAN, SAMPLE, written

import pbovel_nc as pv

NEW = SAMPLE.read_bytes()


def content(url):
    return written(pv.read(url))


@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "a.vel.gz"])
def test_an_output_goes_to_a_bucket_and_is_not_replaced_unasked(name, bucket, clean, sample, s3):
    url = f"{bucket}/archive/{name}"
    pv.write(clean, url)
    with pytest.raises(FileExistsError, match="overwrite"):
        pv.write(sample, url)
    assert content(url) == CLEAN
    pv.write(sample, url, overwrite=True)
    assert content(url) == NEW
    assert not [key for key in s3.find(bucket) if ".pbovel-" in key]
