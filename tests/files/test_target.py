import os
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import CASES, CLEAN, SAMPLE, cli, process, written

import pbovel_nc as pv
from pbovel_nc.files.target import write_atomically

NEW = SAMPLE.read_bytes()


@pytest.fixture(params=["out.nc", "out.zarr", "out.vel"])
def old(request, tmp_path, clean):
    """An output that is already there."""
    pv.write(clean, tmp_path / request.param)
    return tmp_path / request.param


def content(path):
    return written(pv.read(path))


def test_nothing_is_replaced_unasked(old, sample):
    with pytest.raises(pv.PboVelError, match="overwrite"):
        pv.write(sample, old)
    cli("convert", SAMPLE, old, code=1)
    assert content(old) == CLEAN
    old.chmod(0o750)
    pv.write(sample, old, overwrite=True)
    assert (content(old), old.stat().st_mode & 0o777) == (NEW, 0o750)
    assert os.listdir(old.parent) == [old.name]


@pytest.mark.parametrize("name", ["work.zarr", "work.nc", "work.vel"])
def test_a_plain_folder_is_never_replaced(name, tmp_path):
    (tmp_path / name).mkdir()
    (tmp_path / name / "thesis.txt").write_text("mine")
    result = cli("convert", SAMPLE, tmp_path / name, "--overwrite", code=1)
    assert "not a Zarr store" in result.stderr
    assert os.listdir(tmp_path / name) == ["thesis.txt"]


def test_the_input_is_never_replaced(old):
    link = old.with_stem("link")
    link.symlink_to(old)
    inside = [old / "inner.nc"] if old.is_dir() else []
    for target in (old, link, *inside):
        assert "input" in cli("convert", old, target, "--overwrite", "--at", "2015", code=1).stderr
    assert content(old) == CLEAN


@pytest.mark.parametrize(
    ("source", "target"), [("~/a.vel", "~/a.vel"), ("file://{}/a.vel", "{}/a.vel")]
)
def test_nor_an_input_spelled_another_way(source, target, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.vel").write_bytes(CLEAN)
    names = (name.format(tmp_path) for name in (source, target))
    assert "input" in cli("convert", *names, "--overwrite", "--at", "2015", code=1).stderr
    assert (tmp_path / "a.vel").read_bytes() == CLEAN


def test_nor_an_input_on_standard_input(tmp_path):
    (tmp_path / "a.vel").write_bytes(CLEAN)
    with open(tmp_path / "a.vel") as file:
        result = process("convert", "-", tmp_path / "a.vel", "--overwrite", stdin=file)
    assert result.returncode == 1


# Dies at the n-th step of the write that touches the disk, as Python's audit hooks show them;
# with a negative n, when it has swapped the stores and is removing the old one.
KILLED = """
import os, sys, zarr, netCDF4, pbovel_nc as pv
ds, steps = pv.read(sys.argv[1]), int(sys.argv[3])
def count(event, arguments):
    global steps
    if event.split(".")[0] in ("open", "os", "shutil") and ".pbovel-" in str(arguments):
        steps -= 1
        if steps == 0:
            os.kill(os.getpid(), 9)
    if event == "shutil.rmtree" and steps < -1000 and f"-{os.getpid()}-" in str(arguments):
        os.kill(os.getpid(), 9)
sys.addaudithook(count)
pv.write(ds, sys.argv[2], overwrite=True)
"""


@pytest.mark.slow
def test_a_killed_write_leaves_a_whole_output(old, sample):
    for step in (2, 100, -1000) if old.is_dir() else (1, 2, 3):
        status = subprocess.run([sys.executable, "-c", KILLED, SAMPLE, old, str(step)]).returncode
        assert status == -signal.SIGKILL
        assert content(old) == (NEW if step < 0 else CLEAN)
    assert len(os.listdir(old.parent)) > 1
    pv.write(sample, old, overwrite=True)
    assert os.listdir(old.parent) == [old.name]


@pytest.mark.parametrize("room", [0, 3000, 60_000])
@pytest.mark.slow
def test_a_full_disk(old, room):
    room = min(room, 9000) if old.is_dir() else room
    result = process(
        *("convert", SAMPLE, old, "--overwrite"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert result.returncode == 1
    assert result.stderr.decode().startswith(f"Error: {old}: the write failed")
    assert b"Traceback" not in result.stderr
    assert content(old) == CLEAN
    assert os.listdir(old.parent) == [old.name]


HOLDER = """
import sys, xarray
held = open(sys.argv[1]) if sys.argv[1].endswith(".vel") else xarray.open_dataset(sys.argv[1])
print("open", flush=True)
sys.stdin.read()
"""


@pytest.mark.slow
def test_the_target_is_open_in_another_program(old, sample):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, old], **pipes) as holder:
        assert holder.stdout.readline() == b"open\n"
        pv.write(sample, old, overwrite=True)
        assert content(old) == NEW


def test_a_store_is_replaced_without_an_atomic_swap(clean, sample, tmp_path, monkeypatch):
    monkeypatch.setattr("pbovel_nc.files.target._exchange_at_once", lambda *_: False)
    for ds in (clean, sample):
        pv.write(ds, tmp_path / "a.zarr", overwrite=True)
    assert (content(tmp_path / "a.zarr"), os.listdir(tmp_path)) == (NEW, ["a.zarr"])


@pytest.mark.slow
def test_threads(tmp_path):
    def round_trip(number):
        source = [SAMPLE, CASES / "clean.vel"][number % 2]
        path = tmp_path / f"{number}.{['nc', 'nc', 'nc', 'vel', 'zarr'][number % 5]}"
        pv.write(pv.read(source), path)
        return content(path) == source.read_bytes()

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(round_trip, range(40)))


@pytest.mark.parametrize("name", ["a.vel", "a.nc", "a.zarr"])
def test_one_of_several_racing_writers_wins(clean, name, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        writes = [pool.submit(pv.write, clean, tmp_path / name) for _ in range(4)]
    errors = [write.exception() for write in writes if write.exception()]
    assert len(errors) == 3 and all(isinstance(error, FileExistsError) for error in errors)
    assert (content(tmp_path / name), os.listdir(tmp_path)) == (CLEAN, [name])


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output():
    with open("/dev/full", "wb") as full:
        command = [sys.executable, "-m", "pbovel_nc", "convert", CASES / "clean.vel", "-"]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1


def test_what_another_program_wrote_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(FileExistsError), write_atomically(tmp_path / "a", False) as scratch:
        scratch.write_text("ours")
        (tmp_path / "a").write_text("theirs")
    assert ((tmp_path / "a").read_text(), os.listdir(tmp_path)) == ("theirs", ["a"])
