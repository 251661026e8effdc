"""Pairs the stations of two fields, one to one, by their names and distances."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import import_extra
from ..fields import Array

# So many of each station's nearest neighbours are tried in one round of the search.
_NEAREST_CANDIDATES = 8
# A name that more stations share than this tells nothing about any of them.
_MOST_NAMESAKES = 50


class Stations(NamedTuple):
    """One field's side of a pairing."""

    points: Array
    spellings: Sequence[Sequence[str]]
    """The stations' names in one or more spellings, the strictest first. "" is no name."""
    measurements: Array
    """The index of the station that each one repeats, or else its own.

    Among stations that repeat each other, only one gets a partner.
    """


def find_partners(first: Stations, second: Stations, radius: float) -> Array:
    """For each of the first stations, the index of its partner among the second, or -1.

    Stations of one name are paired first, and then the nearest. No station has two partners.
    """
    pairing = _Pairing(first, second, radius)
    for names, other_names in zip(first.spellings, second.spellings, strict=True):
        pairing.add_nearest_first(*_find_namesakes(names, other_names))
    # This step only saves time. Of a crowd at one place, each round below would pair only a few.
    pairing.add_nearest_first(*_find_at_same_place(pairing))
    has_new_pairs = True
    while has_new_pairs:
        has_new_pairs = pairing.add_nearest_first(*_find_nearest(pairing))
    return pairing.partners


class _Pairing:
    """The pairs that have been made so far.

    `ours` are indices into the first stations, and `theirs` are indices into the second.
    """

    def __init__(self, first: Stations, second: Stations, radius: float) -> None:
        self.first = first
        self.second = second
        self.radius = radius
        self.partners = np.full(len(first.points), -1)
        self.first_is_taken = np.zeros(len(first.points), bool)
        self.second_is_taken = np.zeros(len(second.points), bool)

    def unpaired(self) -> tuple[Array, Array]:
        ours = np.flatnonzero(~self.first_is_taken[self.first.measurements])
        theirs = np.flatnonzero(~self.second_is_taken[self.second.measurements])
        return ours, theirs

    def add_nearest_first(self, ours: Array, theirs: Array) -> bool:
        """Pair the candidates that are still free. Return whether any was within the radius."""
        gaps = np.linalg.norm(self.first.points[ours] - self.second.points[theirs], axis=1)
        # Stations at one place are paired in the order of their rows.
        order = np.lexsort((theirs, ours, gaps))
        order = order[gaps[order] <= self.radius]
        for station, partner in zip(ours[order].tolist(), theirs[order].tolist(), strict=True):
            measurement = self.first.measurements[station]
            other_measurement = self.second.measurements[partner]
            if self.first_is_taken[measurement] or self.second_is_taken[other_measurement]:
                continue
            self.partners[station] = partner
            self.first_is_taken[measurement] = True
            self.second_is_taken[other_measurement] = True
        return len(order) > 0


def _find_at_same_place(pairing: _Pairing) -> tuple[Array, Array]:
    """Match the unpaired stations at exactly one place: first with first, second with second."""
    ours, theirs = pairing.unpaired()
    our_keys = _number_at_each_place(pairing.first, ours)
    their_keys = _number_at_each_place(pairing.second, theirs)
    shared_keys = [key for key in our_keys if key in their_keys]
    ours = np.array([our_keys[key] for key in shared_keys], int)
    theirs = np.array([their_keys[key] for key in shared_keys], int)
    return ours, theirs


def _find_nearest(pairing: _Pairing) -> tuple[Array, Array]:
    """Match each unpaired station with its nearest few unpaired ones within the radius."""
    spatial = import_extra("scipy.spatial", "fields")
    ours, theirs = pairing.unpaired()
    if not len(ours) or not len(theirs):
        return ours[:0], theirs[:0]
    tree = spatial.cKDTree(pairing.second.points[theirs])
    gaps, nearest = tree.query(
        pairing.first.points[ours], k=_NEAREST_CANDIDATES, distance_upper_bound=pairing.radius
    )
    station, rank = np.nonzero(np.isfinite(gaps))
    return ours[station], theirs[nearest[station, rank]]


def _number_at_each_place(stations: Stations, indices: Array) -> dict[tuple[bytes, int], int]:
    """Map (exact place, how many came before at that place) to each measurement's index."""
    _, firsts = np.unique(stations.measurements[indices], return_index=True)
    counts: Counter[bytes] = Counter()
    keys = {}
    for index in indices[np.sort(firsts)].tolist():
        place = stations.points[index].tobytes()
        keys[place, counts[place]] = index
        counts[place] += 1
    return keys


def _find_namesakes(names: Sequence[str], other_names: Sequence[str]) -> tuple[Array, Array]:
    """The indices of every two stations, one from each list, that have the same name."""
    indices_by_name = defaultdict(list)
    for index, name in enumerate(other_names):
        indices_by_name[name].append(index)
    ours: list[int] = []
    theirs: list[int] = []
    for index, name in enumerate(names):
        namesakes = indices_by_name.get(name, [])
        if name and len(namesakes) <= _MOST_NAMESAKES:
            ours += [index] * len(namesakes)
            theirs += namesakes
    return np.array(ours, int), np.array(theirs, int)
