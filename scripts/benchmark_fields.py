"""Time and peak memory of `combine`, `align` and `fit_pole`, at up to 100,000 stations.

If the cost is in proportion to the number of stations, the figures per station stay level.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from benchmark import peak_megabytes, race

import pbovel_nc as pv

METRES_PER_DEGREE = 111_000


def invent_field(longitudes, latitudes, prefix, seed):
    """Stations at rest with 1 mm/yr of noise. One in twenty is a blunder."""
    count = len(longitudes)
    random = np.random.default_rng(seed)
    east, north, up = random.normal(size=(3, count))
    east[::20] += 30
    names = [f"{prefix}{number:06}" for number in range(count)]
    places = {"name": names, "lon": longitudes, "lat": latitudes}
    rates = {"ve": east, "vn": north, "vu": up, "se": 1.0, "sn": 1.0, "su": 1.0}
    return pv.from_dataframe(pd.DataFrame(places | rates), units="mm/yr", frame="IGS14")


def calculations(count):
    """The calculations to measure, each on fields of `count` stations."""
    random = np.random.default_rng(0)
    longitudes, latitudes = random.uniform(0, 60, (2, count))
    first = invent_field(longitudes, latitudes, "A", seed=1)
    # The second field has other names, so that its stations must be paired by distance.
    second = invent_field(longitudes + 10 / METRES_PER_DEGREE, latitudes, "B", seed=2)
    at_one_place = invent_field(np.full(count, 10.0), np.full(count, 45.0), "C", seed=3)
    offsets = random.uniform(0, 150 / METRES_PER_DEGREE, (2, count))
    crowd = invent_field(10 + offsets[0], 45 + offsets[1], "D", seed=4)
    return {
        "combine two fields": lambda: pv.combine([first, second]),
        "combine, median": lambda: pv.combine([first, second], method="median"),
        "combine, all at one place": lambda: pv.combine(at_one_place),
        "combine, all within 150 m": lambda: pv.combine(crowd),
        "combine, 150 m, distance=100": lambda: pv.combine(crowd, distance=100),
        "align": lambda: second.pbovel.align(first),
        "align, reject=3": lambda: second.pbovel.align(first, reject=3),
        "fit_pole, reject=3": lambda: first.pbovel.fit_pole(reject=3),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[1_000, 10_000, 30_000, 100_000], metavar="N"
    )
    sizes = parser.parse_args().sizes
    warnings.simplefilter("ignore", pv.PboVelWarning)

    results = []
    for count in sizes:
        contestants = calculations(count)
        for name, seconds in race(contestants, rounds=1).items():
            results.append((name, count, seconds, peak_megabytes(contestants[name])))

    print(f"{'':<30}{'stations':>9}{'s':>8}{'peak MB':>9}{'us/station':>12}{'kB/station':>12}")
    for name, count, seconds, megabytes in sorted(results):
        totals = f"{name:<30}{count:>9}{seconds:>8.2f}{megabytes:>9.1f}"
        print(f"{totals}{seconds / count * 1e6:>12.1f}{megabytes / count * 1e3:>12.2f}")


if __name__ == "__main__":
    main()
