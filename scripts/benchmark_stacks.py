"""Measure building a stack, appending to it and reading from it, in NetCDF and Zarr.

Each task runs in a process of its own, so that its peak memory can be measured. The times leave
out the start of Python and the imports. See docs/performance.md for the results.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import invented
import numpy as np

import pbovel_nc as pv
from pbovel_nc.cli import main as command

PUBLISHED_STATIONS = 2194
LAST_RELEASE = np.datetime64("2024-01-15T09:30:00")
DATE = "2018-06-01"

# The standard deviation by which a value differs from one release to the next, in its own units.
SCATTER = {
    "velocity_north": 1e-4,
    "velocity_east": 1e-4,
    "velocity_up": 3e-4,
    "correlation_ne": 2e-3,
    "correlation_nu": 2e-3,
    "correlation_eu": 2e-3,
    "ref_latitude": 1e-8,
    "ref_longitude": 1e-8,
    "ref_height": 2e-3,
}


def earlier_release(newest, age, seed):
    """Imitate an earlier release. `age` runs from 0 for the newest to 1 for five years before.

    It lacks the stations and segments that began later, its data end sooner, and every position,
    velocity and uncertainty is a little different.
    """
    random = np.random.default_rng(seed)
    shift = np.timedelta64(int(age * 5 * 365 * 86400), "s")
    end = np.nanmax(newest.last_epoch.values) - shift
    ds = newest.copy(deep=True)
    for name, scatter in SCATTER.items():
        ds[name].values += random.normal(0, scatter, (ds.sizes["station"], 1))
    for name in ("sigma_north", "sigma_east", "sigma_up"):
        ds[name].values *= random.uniform(1, 1.2 + age, (ds.sizes["station"], 1))
    ds["last_epoch"].values = np.minimum(ds.last_epoch.values, end)
    ds = ds.pbovel.reconcile("neu")
    ds = ds.where(ds.first_epoch < end)
    return ds.assign_attrs(release_date=str(LAST_RELEASE - shift))


def write_releases(source, count, folder):
    """Write so many releases as PBO text, the oldest first."""
    newest = pv.read(source)
    folder.mkdir()
    for number in range(count):
        release = earlier_release(newest, age=1 - (number + 1) / count, seed=number)
        pv.write(release, folder / f"{number:04}.vel")


def stack_files(*arguments):
    command(["stack", *map(str, arguments)], standalone_mode=False)


def history_from_texts(texts, stack, station):
    """The peer of `history`: the same question, put to each text."""
    for text in texts:
        pv.read(text).sel(station=station).pbovel.at(DATE)


def build(texts, stack, station):
    stack_files(*texts, stack, "--overwrite")


def append(texts, stack, station):
    stack_files(stack.with_name("next.vel"), stack.with_stem("appended"), "--append")


def history(texts, stack, station):
    with pv.read(stack) as ds:
        ds.sel(station=station).pbovel.at(DATE).load()


def load_release(texts, stack, station):
    with pv.read(stack) as ds:
        ds.isel(release=len(texts) // 2).load()


def verify(texts, stack, station):
    if any(verdict.status != "identical" for verdict in pv.verify(stack)):
        sys.exit("the stack does not give its texts back")


TASKS = {
    task.__name__: task
    for task in (history_from_texts, build, append, history, load_release, verify)
}


def copy_stack(source, target):
    if source.is_dir():
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(source, target)
    else:
        shutil.copy(source, target)


def run_task(name, texts, stack, station, rounds):
    """Run one task in this process, and print its best time and its peak memory."""
    import dask.array  # noqa: F401
    import netCDF4  # noqa: F401
    import zarr  # noqa: F401

    clock_times, cpu_times = [], []
    for _ in range(rounds):
        if name == "append":
            copy_stack(stack, stack.with_stem("appended"))
        clock_start, cpu_start = time.perf_counter(), time.process_time()
        TASKS[name](texts, stack, station)
        clock_times.append(time.perf_counter() - clock_start)
        cpu_times.append(time.process_time() - cpu_start)
    print(json.dumps({"seconds": min(clock_times), "cpu": min(cpu_times), "MB": peak_megabytes()}))


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent process too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_new_process(name, folder, stack, station, rounds):
    arguments = [name, os.fspath(folder), os.fspath(stack), station, str(rounds)]
    child = [sys.executable, __file__, "--run-task", *arguments]
    result = subprocess.run(child, capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stderr)
    return json.loads(result.stdout)


def report(label, result):
    times = f"{result['seconds']:8.3f} s {result['cpu']:8.3f} s of CPU"
    print(f"{label:<22}{times}{result['MB']:6.0f} MB", flush=True)


def size_of(path):
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file())


def benchmark(options, folder):
    text_folder = folder / f"{options.releases}-releases"
    if not text_folder.exists():
        source = options.file or folder / "invented.vel"
        if not options.file:
            source.write_bytes(invented.field(PUBLISHED_STATIONS))
        write_releases(source, options.releases, text_folder)
    texts = sorted(text_folder.iterdir())
    next_date = LAST_RELEASE + np.timedelta64(30, "D")
    next_release = pv.read(texts[-1]).assign_attrs(release_date=str(next_date))
    pv.write(next_release, folder / "next.vel", overwrite=True)
    candidates = pv.read(texts[0]).pbovel.at(DATE).station.values
    station = candidates[len(candidates) // 2]
    print(f"{len(texts)} releases, {size_of(text_folder) / 1e6:.0f} MB of text; station {station}")

    reading = in_new_process("history_from_texts", text_folder, folder, station, options.rounds)
    report("history_from_texts", reading)
    clock = "cpu" if options.cpu else "seconds"
    for suffix in options.formats:
        stack = folder / f"stack.{suffix}"
        results = {}
        for name in options.tasks:
            is_quick = name in ("history", "load_release")
            rounds = 5 if is_quick else options.rounds
            results[name] = in_new_process(name, text_folder, stack, station, rounds)
            report(f"{name} .{suffix}", results[name])
        seconds = {name: result[clock] for name, result in results.items()}
        print(f"  the stack is {size_of(stack) / size_of(text_folder):.1%} of the texts")
        if "history" in seconds:
            ratio = reading[clock] / seconds["history"]
            print(f"  the history is {ratio:.2f} times as fast as from the texts")
        if {"append", "build"} <= seconds.keys():
            ratio = seconds["append"] / seconds["build"]
            print(f"  an append takes {ratio:.2f} times as long as a build")


def main():
    stack_tasks = [name for name in TASKS if name != "history_from_texts"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="a published .vel; default: invented")
    parser.add_argument("--releases", type=int, default=24, help="how many releases to stack")
    parser.add_argument("--rounds", type=int, default=2, help="the best of so many runs counts")
    parser.add_argument("--formats", nargs="+", default=["nc", "zarr"], choices=["nc", "zarr"])
    parser.add_argument("--tasks", nargs="+", default=stack_tasks, choices=stack_tasks)
    parser.add_argument("--cpu", action="store_true", help="take ratios of CPU time, not elapsed")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep and reuse the files")
    parser.add_argument("--run-task", nargs=5, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.run_task:
        name, folder, stack, station, rounds = options.run_task
        run_task(name, sorted(Path(folder).iterdir()), Path(stack), station, int(rounds))
    elif options.keep:
        options.keep.mkdir(exist_ok=True)
        benchmark(options, options.keep)
    else:
        with tempfile.TemporaryDirectory() as folder:
            benchmark(options, Path(folder))


if __name__ == "__main__":
    main()
