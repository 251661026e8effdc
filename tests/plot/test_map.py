"""What a map shows, and that its parts do not cover each other."""

import gc
import itertools
import weakref

import invented
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import file_of, read, record_warnings, written
from invented import row, station_id
from matplotlib.collections import EllipseCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.quiver import Quiver

import pbovel_nc as pv


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def crowd():
    return read(invented.field(1500, most_segments=1)).pbovel.latest()


def parts(ax, kind):
    return [artist for artist in ax.collections if type(artist) is kind]


def part(ax, kind):
    return parts(ax, kind)[0]


def legend_labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def places(arrows):
    return set(zip(arrows.X.round(4), arrows.Y.round(4), strict=True))


def with_noise(ds):
    """A field with other east rates, and with its sigmas in another order."""
    random = np.random.default_rng(0)
    count = ds.sizes["station"]
    noisy = ds.copy(deep=True)
    noisy["velocity_east"] += random.normal(0, 0.001, count)
    noisy["sigma_east"] *= random.uniform(1, 5, count)
    return noisy.pbovel.reconcile("neu")


def assert_no_overlap(ax, artists):
    ax.figure.canvas.draw()
    for first, second in itertools.combinations(artists, 2):
        assert not first.get_window_extent().overlaps(second.get_window_extent()), (first, second)


def test_arrows_and_ellipses():
    ds = read(
        file_of(row(rates=(0.02, 0.01, 0), sigmas=(0.001, 0.001, 0.003), correlations=(0.6, 0, 0)))
    )
    ax = ds.pbovel.plot(scale=20, region=(-123, -119, 35, 38))
    arrows, ellipses = part(ax, Quiver), part(ax, EllipseCollection)
    assert (arrows.U, arrows.V) == ([10], [20])
    axes = np.ravel([ellipses.get_widths(), ellipses.get_heights()]) * arrows.scale / 2
    np.testing.assert_allclose(axes, 2.4477 * np.sqrt([1.6, 0.4]), rtol=1e-4)
    assert ellipses.get_angles() % 180 == pytest.approx(45)
    ax.figure.canvas.draw()
    outline = arrows.get_transform().transform(arrows.get_paths()[0].vertices)
    tip = ax.transData.transform([-120.5, 36.5]) + outline[np.hypot(*outline.T).argmax()]
    np.testing.assert_allclose(ax.transData.transform(ellipses.get_offsets()[0]), tip, atol=0.5)
    assert "NAM14" in ax.get_title() and "2024-01-15" in ax.get_title()
    assert part(ax, PolyCollection).get_paths()


def test_the_default_view_suits_a_scattered_field():
    near = [row(station_id(n), place=(52 + n % 7, 172 + n / 5, 0)) for n in range(100)]
    far, fast = row("FAR1", place=(-27, 30, 0)), row("FAST", place=(55, 180, 0), rates=(0.3, 0, 0))
    ax = read(file_of(*near, far, fast)).pbovel.plot()
    west, east = ax.get_xlim()
    assert 160 < west < 172 and 192 < east < 205
    assert "1 outside the map" in ax.get_xlabel() and "1 over 80 mm/yr" in ax.get_xlabel()


def test_the_default_view_holds_the_tips_of_the_arrows(sample):
    ax = sample.isel(station=slice(14)).pbovel.plot(scale=10)
    tips = ax.transData.transform(part(ax, EllipseCollection).get_offsets())
    assert ax.get_window_extent().count_contains(tips) == len(tips) > 10


def test_nothing_to_draw(clean):
    with pytest.raises(pv.PboVelError, match="no station"):
        clean.pbovel.plot(region=(0, 1, 0, 1))


def test_every_station_has_a_marker_and_a_few_have_ids(sample):
    for ds, labels in ((sample, []), (sample.isel(station=[0, 1, 2]), ["Q000", "Q001", "Q002"])):
        ax = ds.pbovel.plot(region=(-127, -112, 31, 42))
        assert len(part(ax, PathCollection).get_offsets()) == ds.sizes["station"]
        assert [text.get_text() for text in ax.texts] == labels


def test_a_crowd_is_thinned_and_says_so(crowd):
    ax = crowd.pbovel.plot()
    assert len(part(ax, Quiver).U) < 1000
    assert f"arrows at {len(part(ax, Quiver).U)}" in ax.get_xlabel()


def test_the_scale_stays_clear_in_a_small_subplot(sample):
    figure, axes = plt.subplots(2, 3, figsize=(8, 7), layout="constrained")
    ax = sample.pbovel.plot(axes[0, 0])
    figure.canvas.draw()
    scale = ax.artists[0].get_window_extent()
    assert not any(
        scale.overlaps(other.get_window_extent()) for other in (*axes.flat, ax.xaxis.label)
    )


def test_thinning_can_be_turned_off(crowd):
    ax = crowd.pbovel.plot(thin=False)
    assert len(part(ax, Quiver).U) == 1500
    assert "arrows at" not in ax.get_xlabel()


@pytest.mark.parametrize("format", [None, "gmt"])
def test_thinning_keeps_the_largest_differences(crowd, format):
    differences = pv.compare(crowd, with_noise(crowd))
    if format:
        differences = read(written(differences, format=format))
    arrows = part(differences.pbovel.plot(), Quiver)
    largest = np.sort(np.abs(differences.velocity_east.values.ravel()))[-20:] * 1000
    assert len(arrows.U) < 1000
    np.testing.assert_allclose(np.sort(np.abs(arrows.U))[-20:], largest)


def test_a_fast_arrow_is_drawn_unless_its_neighbour_looks_the_same(crowd):
    table = crowd.pbovel.to_dataframe()[["longitude", "latitude", "velocity_east", "station"]]
    table = table.assign(velocity_north=0.0, se=0.001, sn=0.001)
    table.iloc[:10, :3] = [-120, 36, 0.1]
    table.iloc[10, :3] = [-120, 36, -0.1]
    arrows = part(pv.from_dataframe(table, units="m/yr").pbovel.plot(scale=50), Quiver)
    assert sorted(arrows.U[np.abs(arrows.U) > 99]) == [-100, 100]


def test_each_cell_of_a_difference_field_shows_its_largest_arrow(crowd):
    differences = pv.compare(crowd, with_noise(crowd))
    ax = differences.pbovel.plot()
    assert "the largest where crowded" in ax.get_xlabel()
    mean_of_all = np.abs(differences.velocity_east).mean() * 1000
    assert np.abs(part(ax, Quiver).U).mean() > 1.2 * mean_of_all


def test_a_second_field_shares_the_scale_and_gets_a_legend(sample):
    ax = sample.pbovel.plot(label="observed")
    view, background = ax.axis(), len(parts(ax, PolyCollection))
    part_of_sample = sample.isel(station=slice(100))
    assert part_of_sample.pbovel.plot(ax, label="modelled", color="red") is ax

    first, second = parts(ax, Quiver)
    assert first.scale == second.scale and len(second.U) == 100
    assert first.get_linewidth()[0] > second.get_linewidth()[0]
    assert (second.get_facecolor() == to_rgba("red")).all()
    assert legend_labels(ax) == ["observed", "modelled"]
    assert (ax.axis(), len(parts(ax, PolyCollection)), len(ax.artists)) == (view, background, 1)
    assert "observed: 300 stations" in ax.get_xlabel()
    assert "modelled: 100 stations" in ax.get_xlabel()


def test_fields_without_labels_or_colours_can_be_told_apart(clean):
    ax = clean.pbovel.plot()
    assert ax.get_legend() is None
    clean.pbovel.plot(ax)
    first, second = parts(ax, Quiver)
    assert (first.get_facecolor() != second.get_facecolor()).any()
    assert legend_labels(ax) == ["field 1", "field 2"]


def test_a_second_field_has_arrows_where_the_first_has(crowd):
    first, second = parts(with_noise(crowd).pbovel.plot(crowd.pbovel.plot()), Quiver)
    assert places(first) <= places(second)
    assert len(second.U) <= len(first.U) + 25


def test_cleared_axes_start_a_new_map(clean):
    ax = clean.pbovel.plot(scale=10)
    ax.clear()
    clean.pbovel.plot(ax, scale=20)
    assert ax.get_legend() is None and part(ax, PolyCollection).get_paths()


def test_a_closed_map_is_freed(clean):
    figure = weakref.ref(clean.pbovel.plot().figure)
    plt.close("all")
    gc.collect()
    assert figure() is None


@pytest.mark.parametrize("title", ["Observed and modelled", ""])
def test_a_given_title_stays_when_a_field_is_added(clean, title):
    ax = clean.pbovel.plot(clean.pbovel.plot(title=title))
    assert ax.get_title() == title
    assert clean.pbovel.plot(ax, title="New").get_title() == "New"


def test_the_default_title_holds_for_every_field(clean):
    ax = clean.pbovel.at("2015").pbovel.plot(region=(-130, -110, 30, 45))
    assert "at 2015-01-01" in ax.get_title()
    with pytest.warns(pv.PboVelWarning, match="different frames, NAM14 and IGS14"):
        clean.pbovel.fix_plate(None).pbovel.plot(ax)
    assert "frames NAM14 and IGS14" in ax.get_title() and "2015" not in ax.get_title()


def test_a_later_field_cannot_change_the_scale_or_the_region(clean):
    settings = {"scale": 20, "region": (-130, -110, 30, 45)}
    ax = clean.pbovel.plot(clean.pbovel.plot(**settings), **settings)
    with record_warnings() as messages:
        clean.pbovel.plot(ax, scale=5, region=(-125, -110, 30, 45))
    assert len(messages) == 2 and "scale=5 is not used" in messages[0]
    assert len({arrows.scale for arrows in parts(ax, Quiver)}) == 1


@pytest.mark.parametrize("region", [(-125, -114, 42, 32), (32, 42, -125, -114)])
def test_a_region_in_the_wrong_order_is_refused(clean, region):
    with pytest.raises(pv.PboVelError, match="is not a region"):
        clean.pbovel.plot(region=np.array(region))


@pytest.mark.parametrize(
    "option",
    [{"color": "reddish"}, {"scale": 0}, {"scale": "5"}, {"ax": "map.png"}, {"region": (1, 2)}],
)
def test_bad_options_are_refused(clean, option):
    with pytest.raises(pv.PboVelError, match="must be"):
        clean.pbovel.plot(**option)


@pytest.mark.parametrize("scale", [[1], (1, 2), np.array([1, 2]), 1j])
def test_a_scale_must_be_one_number(clean, scale):
    with pytest.raises(pv.PboVelError, match="scale must be a speed"):
        clean.pbovel.plot(scale=scale)


def test_a_scale_may_be_computed_with_xarray(clean):
    ax = clean.pbovel.plot(scale=clean.velocity_east.max() * 1000)
    assert part(ax, Quiver).scale == pytest.approx(
        part(clean.pbovel.plot(scale=66.8), Quiver).scale
    )


@pytest.mark.parametrize("size", [(10, 8), (4, 5)])
def test_title_legend_notes_and_scale_stay_clear_of_the_map(sample, size):
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    for label in ("observed", "modelled", "a third field with a long name"):
        sample.pbovel.plot(ax, label=label)
    captions = [ax.title, ax.get_legend(), ax.xaxis.label, ax.artists[0]]
    assert_no_overlap(ax, [ax, *captions])
    for caption in captions:
        assert figure.bbox.count_contains(caption.get_window_extent().corners()) == 4


def test_ids_do_not_cover_each_other(sample):
    _, ax = plt.subplots(figsize=(3, 3))
    sample.isel(station=slice(40)).pbovel.plot(ax)
    assert_no_overlap(ax, ax.texts)
    written_ids = sum(len(text.get_text().split()) for text in ax.texts)
    assert f"no room for {40 - written_ids} IDs" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("date", "shown"),
    [(np.datetime64("2020-06-01T12:00"), "2020-06-01"), ("September 2020", "September 2020")],
)
def test_the_title_shows_an_edited_release_date(clean, date, shown):
    title = clean.assign_attrs(release_date=date).pbovel.plot().get_title()
    assert title.endswith(f"release {shown}")


def test_the_note_can_be_left_out(clean):
    ax = clean.pbovel.plot(note=False)
    assert ax.get_xlabel() == ""
    assert clean.pbovel.plot(ax).get_xlabel() == ""
    assert clean.pbovel.plot(clean.pbovel.plot(), note=False).get_xlabel() == ""
