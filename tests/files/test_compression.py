import bz2
import gzip
import io
import lzma
import random
import zipfile

import pytest
from helpers import CLEAN, read, written

import pbovel_nc as pv
from pbovel_nc.files.compression import is_workbook
from pbovel_nc.files.source import open_source


def zipped(data, *names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ["in/cwu.final_nam14.vel"]:
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compression_is_told_by_content(pack, tmp_path):
    (tmp_path / "plain.txt").write_bytes(pack(CLEAN))
    assert written(pv.read(tmp_path / "plain.txt")) == CLEAN
    with pytest.raises(pv.PboVelError, match="cut off or damaged"):
        read(pack(CLEAN)[:-30])


def test_zip_of_several_files_is_refused():
    with pytest.raises(pv.PboVelError, match="holds 2 files"):
        read(zipped(CLEAN, "a.vel", "b.vel"))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_damaged_later_stream_is_not_taken_for_the_end(pack):
    lines = CLEAN.splitlines(keepends=True)
    first, second = pack(b"".join(lines[:-1])), pack(lines[-1])
    assert written(read(first + second + bytes(8))) == CLEAN
    for rest in (b"?" + second[1:], second[:1], second[:-5]):
        with pytest.raises(pv.PboVelError, match="cut off or damaged"):
            read(first + rest)


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_a_large_file_is_unpacked_whole(pack):
    data = random.Random(0).randbytes(150_000) + b"ab" * 2_500_000
    assert open_source(io.BytesIO(pack(data)), pv.Limits()).data == data


def test_a_workbook_stays_packed_and_its_unpacked_size_is_limited(tmp_path):
    workbook = zipped(b" " * 1000, "[Content_Types].xml", "xl/workbook.xml")
    (tmp_path / "a.xlsx").write_bytes(workbook)
    for given in (tmp_path / "a.xlsx", io.BytesIO(workbook), io.BytesIO(gzip.compress(workbook))):
        source = open_source(given, pv.Limits())
        assert (source.kind, source.data) == ("text", workbook)
    assert is_workbook(workbook) and is_workbook(tmp_path / "a.xlsx")
    assert not any(map(is_workbook, [CLEAN, zipped(CLEAN), workbook[:-30], tmp_path]))
    with pytest.raises(pv.PboVelError, match="max_bytes"):
        open_source(tmp_path / "a.xlsx", pv.Limits(max_bytes=1999))
