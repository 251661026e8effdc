"""Draws the manual's pictures from the sample, into docs/pictures or the folder that is given."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Rectangle

import pbovel_nc as pv

FOLDER = Path(__file__).parent.parent / "docs" / "pictures"
SOUTH = (-121.8, -112.8, 32.2, 37.3)
WHOLE = (-124.5, -112.3, 32, 41.5)
STATION = "Q001"
SEGMENT_COLORS = ("#9ecae1", "#fdd0a2", "#a1d99b")


def draw_map():
    """The whole sample."""
    return pv.sample().pbovel.plot(vertical=True).figure


def draw_segments():
    """The grid of stations by segments, and one station's segments on a time line."""
    ds = pv.sample().isel(station=slice(0, 7))
    figure, (grid, line) = plt.subplots(
        1, 2, figsize=(9, 3.3), width_ratios=(2, 3), layout="constrained"
    )

    for (row, segment), year in np.ndenumerate(ds.valid_from.dt.year):
        is_padding = np.isnan(year)
        color = "#f0f0f0" if is_padding else SEGMENT_COLORS[segment]
        grid.add_patch(Rectangle((segment - 0.5, row - 0.5), 1, 1, fc=color, ec="white", lw=2))
        words = "padding" if is_padding else f"from {year:.0f}"
        grid.text(segment, row, words, ha="center", va="center", c="gray" if is_padding else "k")
    chosen_row = ds.indexes["station"].get_loc(STATION)
    grid.add_patch(Rectangle((-0.5, chosen_row - 0.5), 3, 1, fill=False, lw=1.5, clip_on=False))
    grid.set(xlim=(-0.5, 2.5), ylim=(6.5, -0.5), xlabel="segment", ylabel="station")
    grid.set_xticks(ds.segment.values)
    grid.set_yticks(range(7), ds.station.values)
    grid.set_title("The grid")
    grid.spines[:].set_visible(False)

    station = ds.sel(station=STATION)
    starts, ends = station.first_epoch.values, station.last_epoch.values
    line.barh(ds.segment, ends - starts, left=starts, height=0.6, color=SEGMENT_COLORS)
    date = "2020-06-01"
    chosen = ds.pbovel.at(date).segment.sel(station=STATION).item()
    line.axvline(np.datetime64(date), color="black", linestyle="--", linewidth=1)
    words = f'at("{date}") takes segment {chosen} '
    line.text(np.datetime64(date), -0.6, words, ha="right", va="center")
    line.set(ylim=(2.5, -0.9), yticks=ds.segment.values, ylabel="segment")
    line.set_xlabel("from first_epoch to last_epoch")
    line.set_title(f"The segments of {STATION}")
    line.spines[["top", "right"]].set_visible(False)
    return figure


def draw_fix_plate():
    """The same stations, seen from North America and from the Pacific plate."""
    ds = pv.sample()
    figure, (before, after) = plt.subplots(1, 2, figsize=(10, 4.8), layout="constrained")
    ds.pbovel.plot(before, region=SOUTH, scale=40, note=False, title="The sample, in NAM14")
    fixed = ds.pbovel.fix_plate("PCFC")
    fixed.pbovel.plot(after, region=SOUTH, scale=40, note=False, title='After fix_plate("PCFC")')
    return figure


def draw_alignment():
    """A noisy survey in an unknown frame, minus the sample, before and after it is aligned."""
    published = pv.sample()
    survey = published.pbovel.latest().isel(station=slice(0, None, 3))
    survey = survey.pbovel.fix_plate(pv.Pole(38, -112, -0.4))
    noise = np.random.default_rng(1).normal(0, 0.0005, (2, survey.sizes["station"]))
    noise[0, 7] = 0.012
    survey["velocity_east"] += noise[0]
    survey["velocity_north"] += noise[1]
    survey = survey.pbovel.reconcile("neu").pbovel.screen(sigma_floor=0.5)
    survey.attrs["reference_frame"] = "NAM14"  # Renaming the frame hides the rotation.

    figure, axes = plt.subplots(1, 2, figsize=(10, 5.6), layout="constrained")
    fields = {"Before align": survey, "After align": survey.pbovel.align(published, reject=3)}
    for ax, (words, field) in zip(axes, fields.items(), strict=True):
        differences = pv.compare(field, published)
        title = f"{words}: WRMS {differences.attrs['comparison_wrms']:.1f} mm/yr"
        differences.pbovel.plot(ax, region=WHOLE, scale=5, note=False, title=title)
    return figure


def draw_history():
    """One station's east rate in yearly releases, whose errors shrink as the record grows."""
    dice = np.random.default_rng(5)
    releases = []
    for year in range(2024, 2034):
        ds = pv.sample().assign_attrs(release_date=f"{year}-01-15")
        ds["sigma_east"] *= 3 / (year - 2022)
        ds["velocity_east"] += dice.normal() * ds.sigma_east
        releases.append(ds.pbovel.reconcile("neu"))
    history = pv.open_releases(releases).sel(station=STATION).pbovel.latest().squeeze()

    figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
    rates, sigmas = history.velocity_east * 1000, history.sigma_east * 1000
    ax.errorbar(history.release_date.values, rates, sigmas, fmt="o-", capsize=3, linewidth=1)
    ax.set(xlabel="release date", ylabel="east rate (mm/yr)")
    ax.set_title(f"{STATION} in ten invented releases, with one-sigma bars")
    ax.spines[["top", "right"]].set_visible(False)
    return figure


PICTURES = {
    "map.png": draw_map,
    "segments.png": draw_segments,
    "fix-plate.png": draw_fix_plate,
    "alignment.png": draw_alignment,
    "history.png": draw_history,
}


def draw_all(folder):
    for name, draw in PICTURES.items():
        figure = draw()
        figure.savefig(folder / name, dpi=110, bbox_inches="tight")
        plt.close(figure)


if __name__ == "__main__":
    draw_all(Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER)
