"""Speed as ratios to peers in the same run. See docs/performance.md for the method."""

import argparse
import gc
import io
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import invented
import numpy as np
import pandas as pd

import pbovel_nc as pv

PUBLISHED_STATIONS = 2194
HEADER_LINES = 36
COMMAND = [sys.executable, "-m", "pbovel_nc"]


def bare_read_csv(path):
    return pd.read_csv(path, skiprows=HEADER_LINES - 1, sep=r"\s+")


def pandas_recipe(path):
    table = bare_read_csv(path)
    for column in ("Ref_epoch", "first_epoch", "last_epoch"):
        table[column] = pd.to_datetime(table[column], format="%Y%m%d%H%M%S")
    table["segment"] = table.groupby("*Dot#").cumcount()
    return table.set_index(["*Dot#", "segment"]).to_xarray()


def race(contestants, rounds):
    """The best seconds of each. They take turns, so that a slow spell hits all alike."""
    times = {name: [] for name in contestants}
    for _ in range(rounds):
        # Twice in a row: a virtual machine takes back pages that lie free during others' turns.
        for name, work in (turn for turn in contestants.items() for _ in range(2)):
            gc.collect()
            start = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - start)
    return {name: min(seconds) for name, seconds in times.items()}


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def enlarged(lines, times):
    """The same rows again and again, as further stations."""
    head, rows = lines[:HEADER_LINES], lines[HEADER_LINES:]
    if times == 1:
        return lines
    numbers = {station: n for n, station in enumerate(dict.fromkeys(row[1:5] for row in rows))}
    return head + [
        b" " + invented.station_id(copy * len(numbers) + numbers[row[1:5]]).encode() + row[5:]
        for copy in range(times)
        for row in rows
    ]


def one_size(lines, folder, rounds):
    clean, crlf, irregular = (folder / f"{name}.vel" for name in ("clean", "crlf", "irregular"))
    clean.write_bytes(b"".join(lines))
    crlf.write_bytes(b"".join(lines).replace(b"\n", b"\r\n"))
    odd = set(range(HEADER_LINES, len(lines), 100))
    irregular.write_bytes(
        b"".join(
            b" ".join(line.split()) + b"\n" if i in odd else line for i, line in enumerate(lines)
        )
    )
    reads = {path.stem: lambda path=path: pv.read(path) for path in (clean, crlf, irregular)}
    peers = {"recipe": lambda: pandas_recipe(clean), "read_csv": lambda: bare_read_csv(clean)}
    read, versus = race(reads, rounds), race({"ours": reads["clean"]} | peers, rounds)
    ds, matrix = pv.read(clean), bare_read_csv(clean).iloc[:, 2:].to_numpy(float)
    writes = {
        "ours": lambda: pv.write(ds, folder / "ours.vel", overwrite=True),
        "savetxt": lambda: np.savetxt(folder / "peer.txt", matrix, fmt="%.5f"),
    }
    write = race(writes, rounds)
    if (folder / "ours.vel").read_bytes() != clean.read_bytes():
        sys.exit("the written text differs from its source")
    return {
        "rows": len(lines) - HEADER_LINES,
        "read, ms": read["clean"] * 1000,
        "  times as fast as the recipe": versus["recipe"] / versus["ours"],
        "  times as fast as read_csv": versus["read_csv"] / versus["ours"],
        "  CRLF, times as long": read["crlf"] / read["clean"],
        "  1% irregular, times as long": read["irregular"] / read["clean"],
        "  peak MB": peak_megabytes(reads["clean"]),
        "  peak MB of the recipe": peak_megabytes(peers["recipe"]),
        "write, ms": write["ours"] * 1000,
        "  times as fast as savetxt": write["savetxt"] / write["ours"],
        "  peak MB beyond the Dataset": peak_megabytes(writes["ours"]),
    }


def other_texts(lines, folder, rounds):
    """The same field in other spellings and formats, each beside the recipe on the usual text."""
    (clean := folder / "clean.vel").write_bytes(b"".join(lines))
    ds = pv.read(clean)
    texts = {"tabs": re.sub(b" +", b"\t", clean.read_bytes())}
    pv.write(ds, text := io.BytesIO(), layout="2005")
    texts["2005 layout"] = text.getvalue()
    for format in ("csv", "gmt", "celeri", "neokinema"):
        pv.write(ds, text := io.BytesIO(), format=format)
        texts[format] = text.getvalue()
    texts |= invented.other_formats(ds.sizes["station"] // 4)
    results = {}
    for name, data in texts.items():
        (path := folder / "other.txt").write_bytes(data)
        contestants = {"ours": lambda path=path: pv.read(path)}
        if name in ("tabs", "2005 layout", "csv"):
            contestants["recipe"] = lambda: pandas_recipe(clean)
        seconds = race(contestants, rounds)
        results[f"read {name}, ms"] = seconds["ours"] * 1000
        if "recipe" in seconds:
            results[f"  {name}: times the recipe's speed"] = seconds["recipe"] / seconds["ours"]
        results[f"  {name}: peak MB"] = peak_megabytes(contestants["ours"])
    return results


def stored_recipe(source, target):
    ds = pandas_recipe(source).rename({"*Dot#": "station"})
    ds = ds.rename({name: name.replace("/", "_") for name in ds.data_vars})
    if target.suffix == ".zarr":
        ds.to_zarr(target, mode="w", zarr_format=2)
    else:
        numeric = (name for name in ds.data_vars if ds[name].dtype.kind in "fM")
        ds.to_netcdf(target, encoding={name: {"zlib": True} for name in numeric})


def storing(source, folder):
    def ours(path, flat):
        return lambda: pv.write(pv.read(source), path, overwrite=True, flat=flat)

    for suffix in ("nc", "zarr"):
        paths = {form: folder / f"{form}.{suffix}" for form in ("gridded", "flat")}
        contestants = {form: ours(path, form == "flat") for form, path in paths.items()}
        peer = folder / f"peer.{suffix}"
        seconds = race(contestants | {"recipe": lambda peer=peer: stored_recipe(source, peer)}, 8)
        for form, path in paths.items():
            size = sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file())
            print(
                f"text to {form} .{suffix}: {seconds[form] * 1000:.0f} ms, "
                f"{seconds['recipe'] / seconds[form]:.2f} times as fast as the recipe, "
                f"{size / source.stat().st_size:.1%} of the text"
            )


def run(*command):
    """Run a process, and give its peak resident memory in MB."""
    # A child's peak starts at its parent's size, so a small process stands between.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    result = subprocess.run(
        [sys.executable, "-c", measure, *command], capture_output=True, check=True
    )
    return int(result.stdout) / (1e6 if sys.platform == "darwin" else 1e3)


def startup(source, folder):
    commands = {
        "convert": [*COMMAND, "convert", source, folder / "one.nc", "--overwrite"],
        "import": [sys.executable, "-c", "import xarray, netCDF4"],
    }
    seconds = race({n: lambda c=c: subprocess.run(c, check=True) for n, c in commands.items()}, 10)
    ratio = seconds["convert"] / seconds["import"]
    print(f"one conversion: {seconds['convert']:.2f} s, {ratio:.2f} times `import xarray, netCDF4`")


def archive(source, folder):
    (folder / "in").mkdir()
    files = [folder / "in" / f"{number:03}.vel" for number in range(200)]
    for file in files:
        file.write_bytes(source.read_bytes())
    seconds = {}
    for jobs in ("1", "2"):
        start = time.perf_counter()
        run(*COMMAND, "convert", folder / "in", folder / jobs, "--to", "netcdf", "--jobs", jobs)
        seconds[jobs] = time.perf_counter() - start
    ratio = seconds["1"] / seconds["2"]
    print(f"200 files on two cores: {seconds['2']:.1f} s, {ratio:.2f} times as fast as on one")
    (folder / "new.vel").write_bytes(invented.sample())
    for suffix in ("zarr", "nc"):
        peaks = [run(*COMMAND, "stack", *files[:n], folder / f"{n}.{suffix}") for n in (10, 100)]
        print(f"stack to .{suffix}: peak {peaks[0]:.0f} MB for 10 releases, {peaks[1]:.0f} for 100")
        more = [*COMMAND, "stack", "--append", folder / "new.vel"]
        peaks = [run(*more, folder / f"{n}.{suffix}") for n in (10, 100)]
        print(f"  and one appended: peak {peaks[0]:.0f} MB and {peaks[1]:.0f}")


def main():
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="a published .vel; default: invented")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1, 10, 100], metavar="N")
    parser.add_argument("--archive", action="store_true", help="also convert 200 files, stack 100")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    data = options.file.read_bytes() if options.file else invented.field(PUBLISHED_STATIONS)
    versions = (
        f"Python {platform.python_version()}, NumPy {np.__version__}, pandas {pd.__version__}"
    )
    print(
        f"{options.file.name if options.file else 'invented'}; {versions}; {os.cpu_count()} cores"
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder, lines = Path(scratch), data.splitlines(keepends=True)
        source = folder / "source.vel"
        source.write_bytes(data)
        try:
            pandas_recipe(source)
        except ValueError as error:
            sys.exit(f"the pandas recipe cannot read this file, so there is no peer: {error}")
        results = [
            one_size(enlarged(lines, n), folder, max(3, round(21 / n**0.5)))
            | (other_texts(enlarged(lines, n), folder, 3 if n == 1 else 1) if n <= 10 else {})
            for n in options.sizes
        ]
        print(f"{'size':<40}" + "".join(f"{n:>9}x" for n in options.sizes))
        for name in results[0]:
            digits = 0 if name == "rows" else 2 if "times" in name else 1
            print(f"{name:<40}" + "".join(f"{r[name]:>10.{digits}f}" for r in results if name in r))
        storing(source, folder)
        startup(source, folder)
        if options.archive:
            archive(source, folder)


if __name__ == "__main__":
    main()
