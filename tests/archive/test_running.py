import os
import pty
import subprocess

import pytest
from helpers import CASES, COMMAND, cli

import pbovel_nc as pv
from pbovel_nc.archive import running
from pbovel_nc.archive.running import run_all


def die_on_b(source):
    return os._exit(1) if source == "b" else source.upper()


@pytest.mark.slow
def test_a_dying_worker_fails_only_its_own_file():
    outcomes = list(run_all(die_on_b, [(name,) for name in "abcd"], jobs=2))
    assert [outcome.result for outcome in outcomes] == ["A", None, "C", "D"]
    assert "died" in outcomes[1].error


@pytest.mark.slow
def test_progress_is_shown_on_a_terminal_only(archive, tmp_path):
    arguments = ["convert", archive, tmp_path / "out", "--to", "csv", "-j1"]
    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND, *arguments], stderr=theirs, check=True)
    assert b"3/3" in os.read(ours, 10_000)
    assert "3/3" not in cli(*arguments).stderr


@pytest.mark.slow
def test_dask_gives_the_same_data(archive, tmp_path, monkeypatch):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        monkeypatch.chdir(tmp_path)
        options = ("--to", "netcdf", "--scheduler", cluster.scheduler_address)
        result = cli("convert", "in", CASES / "cut-off.vel", "dask", *options, code=1)
        assert "3 converted" in result.stderr
        task_groups = cluster.scheduler.task_prefixes.values()
        assert sum(group.state_counts["memory"] for group in task_groups) == 4
    cli("convert", "in", "local", "--to", "netcdf", "-j1")
    for name in ("a.nc", "b.nc", "2019/a.20191214.nc"):
        assert pv.read(tmp_path / "dask" / name).identical(pv.read(tmp_path / "local" / name))


@pytest.mark.parametrize(
    ("workers", "message"), [(0, "has no worker"), (1, f"version {pv.__version__}, and this is 99")]
)
def test_a_cluster_without_fitting_workers_says_so(workers, message, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(running, "_WORKER_WAIT_SECONDS", 0.2)
    monkeypatch.setattr(running, "__version__", "99")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=workers, processes=False, **options) as cluster:
        result = cli(
            "convert",
            CASES / "clean.vel",
            tmp_path / "a.nc",
            "--scheduler",
            cluster.scheduler_address,
            code=1,
        )
    assert message in result.stderr
