"""Stations that stand near each other: sites, groups, and partners in another field.

Distances are chords on the ellipsoid, without heights. Reading and converting use
`find_colocated` and `number_sites`, so those two work without SciPy.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..columns import sort_keys, take
from ..errors import PboVelError, import_extra
from ..fields import LON_LAT, Array, Columns
from .ellipsoid import to_cartesian, vectors

COLOCATED = 100.0
"""In metres. Stations this close are at one site, which upsets programs for strain rates."""
SAME_SITE = 2000.0
"""In metres. A monument that was moved or replaced stays within this distance."""
SWEEP_DIRECTION = np.array([0.48, 0.6, 0.64])
"""A unit vector along which to sort stations, so that neighbours come close in the order.

It is oblique to the axes, so a line of stations is unlikely to be perpendicular to it.
"""

# Rows that differ by less than this in both latitude and longitude are surely at one site.
_SAME_SITE_DEGREES = 0.01
# So many of each station's nearest neighbours are tried in one round of the search for partners.
_NEAREST_CANDIDATES = 8
# A name that more stations share than this tells nothing about any of them.
_MOST_NAMESAKES = 50
# Complete linkage needs the distance between every two points. A larger crowd is cut into cubes.
_MOST_FOR_LINKAGE = 500


def on_ellipsoid(rows: Columns) -> Array:
    """The rows' X, Y, Z at a height of zero."""
    latitude, longitude = rows["ref_latitude"], rows["ref_longitude"]
    return to_cartesian(np.column_stack([latitude, longitude, np.zeros(len(latitude))]))


def search_radius(distance: float) -> float:
    """Check a user's distance, and widen it by a micrometre."""
    try:
        distance = float(distance)
    except (TypeError, ValueError):
        raise PboVelError(f"distance must be a number of metres, not {distance!r}.") from None
    if not 0 <= distance < np.inf:
        raise PboVelError(f"distance must be a number of metres from 0 up, not {distance}.")
    # A k-d tree excludes points at exactly its bound. Also, one place differs from itself by
    # rounding if its longitude is given once from 0 to 360 and once from -180 to 180.
    return distance + 1e-6


def find_colocated(points: Array) -> list[tuple[int, int, float]]:
    """Pairs of points within `COLOCATED` of each other, and their distances, without SciPy.

    The points are sorted along one direction, and each is paired with its first neighbour in
    that order. So a crowd of n points gives n - 1 pairs.
    """
    order = np.argsort(points @ SWEEP_DIRECTION)
    points = points[order]
    along = points @ SWEEP_DIRECTION
    pairs: list[tuple[int, int, float]] = []
    # Each round tests the points that are still searching against the point `offset` further on.
    searching = np.arange(len(points))
    offset = 0
    while len(searching):
        offset += 1
        searching = searching[searching + offset < len(points)]
        searching = searching[along[searching + offset] - along[searching] < COLOCATED]
        gaps = np.linalg.norm(points[searching + offset] - points[searching], axis=1)
        is_near = gaps < COLOCATED
        near = searching[is_near]
        pairs += zip(order[near], order[near + offset], gaps[is_near], strict=True)
        searching = searching[~is_near]
    return sorted((int(min(a, b)), int(max(a, b)), float(gap)) for a, b, gap in pairs)


def number_sites(columns: Columns) -> Array:
    """For each row, the number of its site among those of its ID, from 0 in the order of the rows.

    A row joins the earliest site whose first row is within `SAME_SITE` of it. A row without a
    position counts as site 0.
    """
    places = {name: columns[name] for name in LON_LAT}
    degrees = vectors(places, LON_LAT)
    rows = np.flatnonzero(np.isfinite(degrees).all(axis=1))
    first_rows = rows[first_of_same(sort_keys(columns["station"][rows]))]
    is_offset = (np.abs(degrees[rows] - degrees[first_rows]) > _SAME_SITE_DEGREES).any(axis=1)

    offset_rows_by_first_row = defaultdict(list)
    for first_row, row in zip(first_rows[is_offset], rows[is_offset], strict=True):
        offset_rows_by_first_row[first_row].append(row)
    sites = np.zeros(len(degrees), int)
    for first_row, offset_rows in offset_rows_by_first_row.items():
        members = np.array([first_row, *offset_rows])
        sites[members] = _number_sites_of_one_id(on_ellipsoid(take(places, members)))
    return sites


def _number_sites_of_one_id(points: Array) -> Array:
    # Only the points in a narrow band along the sweep can be near a given one.
    along = points @ SWEEP_DIRECTION
    order = np.argsort(along)
    starts, stops = along[order].searchsorted([along - SAME_SITE, along + SAME_SITE])
    sites = np.full(len(points), -1)
    count = 0
    for first, point in enumerate(points):
        if sites[first] < 0:
            band = order[starts[first] : stops[first]]
            is_near = np.linalg.norm(points[band] - point, axis=1) <= SAME_SITE
            sites[band[is_near & (sites[band] < 0)]] = count
            count += 1
    return sites


def find_groups(points: Array, radius: float) -> Array:
    """Number each point by its group: the points that a chain of steps within `radius` joins.

    The groups are SciPy's connected components. A graph of all pairs within `radius` would grow
    with the square of a crowd, so its nodes are cubes of space whose diagonal is `radius`.
    """
    spatial = import_extra("scipy.spatial", "fields")
    sparse = import_extra("scipy.sparse", "fields")
    places, place_of_point = np.unique(points, axis=0, return_inverse=True)
    corners = _cubes_of(places, radius)
    cubes, firsts, cube_of_place = np.unique(
        corners, axis=0, return_index=True, return_inverse=True
    )
    cube_of_place = cube_of_place.ravel()

    # Points within the radius are at most two cubes apart along each axis. In a crowd, the first
    # point of each cube is enough to join nearly all of them.
    pairs = spatial.cKDTree(cubes).query_pairs(2, p=np.inf, output_type="ndarray")
    gaps = np.linalg.norm(places[firsts[pairs[:, 0]]] - places[firsts[pairs[:, 1]]], axis=1)
    is_linked = gaps <= radius
    groups = _connected_components(pairs[is_linked], len(cubes))

    # For each pair that is still apart, every point of one cube seeks a neighbour in the other.
    # A fourth coordinate sets the cubes far apart, so that one tree can search any given cube.
    apart = np.flatnonzero(groups[pairs[:, 0]] != groups[pairs[:, 1]])
    members = sparse.csr_array((np.ones(len(places)), (cube_of_place, np.arange(len(places)))))
    which, seeking = members[pairs[apart, 0]].nonzero()
    tree = spatial.cKDTree(np.column_stack([places, cube_of_place * 2 * radius]))
    queries = np.column_stack([places[seeking], pairs[apart[which], 1] * 2 * radius])
    gaps, _ = tree.query(queries, distance_upper_bound=radius)
    is_linked[apart[which[np.isfinite(gaps)]]] = True
    groups = _connected_components(pairs[is_linked], len(cubes))
    return np.asarray(groups[cube_of_place][place_of_point.ravel()])


def find_sites(points: Array, radius: float) -> Array:
    """As `find_groups`, but a chain is cut, so that all points of a site are within `radius`.

    A site's number is the index of its first point.
    """
    hierarchy = import_extra("scipy.cluster.hierarchy", "fields")
    groups = first_of_same(find_groups(points, radius))
    sizes = np.bincount(groups)
    order = np.argsort(groups, kind="stable")
    stops = np.cumsum(sizes)
    is_outlying = np.linalg.norm(points - points[groups], axis=1) > radius / 2
    sites = groups.copy()
    for group in np.unique(groups[is_outlying & (sizes[groups] > 2)]):
        members = order[stops[group] - sizes[group] : stops[group]]
        if len(members) <= _MOST_FOR_LINKAGE:
            parts = hierarchy.fclusterdata(points[members], radius, "distance", method="complete")
        else:
            parts = _cubes_of(points[members], radius)
        sites[members] = members[first_of_same(parts)]
    return sites


def first_of_same(keys: Array) -> Array:
    """For each key, the index of the first that equals it. A key may be a row of numbers."""
    axis = 0 if keys.ndim > 1 else None
    _, firsts, numbers = np.unique(keys, axis=axis, return_index=True, return_inverse=True)
    return np.asarray(firsts[numbers.ravel()])


def has_neighbour(points: Array, others: Array, radius: float) -> Array:
    """Mark the points that have one of the others within `radius`."""
    tree = import_extra("scipy.spatial", "fields").cKDTree(others)
    gaps, _ = tree.query(points, distance_upper_bound=radius)
    return np.asarray(np.isfinite(gaps))


def _cubes_of(points: Array, diagonal: float) -> Array:
    """The cube of a grid that holds each point, counted along each axis."""
    return np.asarray(np.floor(points / (diagonal / np.sqrt(3))))


def _connected_components(links: Array, count: int) -> Array:
    sparse = import_extra("scipy.sparse", "fields")
    graphs = import_extra("scipy.sparse.csgraph", "fields")
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), (count, count))
    _, numbers = graphs.connected_components(graph, directed=False)
    return np.asarray(numbers)


class Stations(NamedTuple):
    """One field's side of a pairing."""

    points: Array
    spellings: Sequence[Sequence[str]]
    """The stations' names in one or more spellings, the strictest first. "" is no name."""
    groups: Array
    """A number below the count of the stations. Of those that share it, only one gets a partner."""


def find_partners(
    first: Stations, second: Stations, radius: float, only_by_name: bool = False
) -> Array:
    """For each of the first stations, the index of its partner among the second, or -1.

    Stations of one name are paired first, and then the nearest. No station has two partners.
    In this function, `ours` are indices into the first stations, and `theirs` into the second.
    """
    partners = np.full(len(first.points), -1)
    we_are_free = np.ones(len(first.points), bool)
    they_are_free = np.ones(len(second.points), bool)

    def pair_nearest_first(ours: Array, theirs: Array) -> None:
        gaps = np.linalg.norm(first.points[ours] - second.points[theirs], axis=1)
        # Stations at one place are paired in the order of their rows.
        order = np.lexsort((theirs, ours, gaps))
        order = order[gaps[order] <= radius]
        for station, partner in zip(ours[order].tolist(), theirs[order].tolist(), strict=True):
            our_group, their_group = first.groups[station], second.groups[partner]
            if we_are_free[our_group] and they_are_free[their_group]:
                partners[station] = partner
                we_are_free[our_group] = they_are_free[their_group] = False

    for names, other_names in zip(first.spellings, second.spellings, strict=True):
        pair_nearest_first(*_find_equal_keys(names, other_names))
    if only_by_name or not len(partners):
        return partners
    # Of a crowd at one place, each round of the search below would pair only a few.
    our_places = _keys_of_places(first, we_are_free)
    their_places = _keys_of_places(second, they_are_free)
    pair_nearest_first(*_find_equal_keys(our_places, their_places))

    spatial = import_extra("scipy.spatial", "fields")
    ours = np.flatnonzero(we_are_free[first.groups])
    theirs = np.flatnonzero(they_are_free[second.groups])
    # A tree is slow for many equal points, and one of a group's stations at a place is enough.
    places = np.column_stack([second.points[theirs], second.groups[theirs]])
    theirs = theirs[np.unique(first_of_same(places))]
    while len(ours) and len(theirs):
        tree = spatial.cKDTree(second.points[theirs])
        gaps, nearest = tree.query(
            first.points[ours], k=_NEAREST_CANDIDATES, distance_upper_bound=radius
        )
        station, rank = np.nonzero(np.isfinite(gaps))
        pair_nearest_first(ours[station], theirs[nearest[station, rank]])
        if we_are_free[first.groups[ours]].all():
            break
        ours = ours[we_are_free[first.groups[ours]]]
        theirs = theirs[they_are_free[second.groups[theirs]]]
    return partners


def _keys_of_places(stations: Stations, is_free: Array) -> list[Hashable]:
    """For the first station of each free group: its exact place, and its number at that place."""
    _, firsts = np.unique(stations.groups, return_index=True)
    keys: list[Hashable] = [None] * len(stations.points)
    counts: dict[bytes, int] = {}
    for index in np.sort(firsts[is_free[stations.groups[firsts]]]).tolist():
        place = stations.points[index].tobytes()
        counts[place] = counts.get(place, 0) + 1
        keys[index] = place, counts[place]
    return keys


def _find_equal_keys(
    keys: Sequence[Hashable], other_keys: Sequence[Hashable]
) -> tuple[Array, Array]:
    """The indices of every two equal keys, one from each list. An empty key equals none."""
    wanted = set(filter(None, keys))
    indices_by_key = defaultdict(list)
    for index, key in enumerate(other_keys):
        if key in wanted:
            indices_by_key[key].append(index)
    ours: list[int] = []
    theirs: list[int] = []
    for index, key in enumerate(keys):
        matches = indices_by_key.get(key, [])
        if len(matches) <= _MOST_NAMESAKES:
            ours += [index] * len(matches)
            theirs += matches
    return np.array(ours, int), np.array(theirs, int)
