"""Finds the `.CRD` that belongs to a `.VEL`, and gives each velocity its position."""

import contextlib
import math
import os
import re

from ...errors import MissingInputError, PboVelError, listing, warn
from ...files.compression import ANY_SUFFIX
from ...files.urls import is_url
from ...geodesy.plates import same_frame
from ...text.document import Text
from ...times import MISSING
from ..segments import Row
from .labels import has_only_positions, labelled_variables
from .station_list import StationList, read_station_list

_SUFFIXES = re.compile(rf"(?:\.vel)?(?P<compression>{ANY_SUFFIX})?$", re.IGNORECASE)
_LOCAL_COMPONENTS = re.compile(r"_(?:NEH|NEU|ENU)$", re.IGNORECASE)


def open_positions(text: Text) -> StationList | None:
    """Read the `.CRD` that the caller has named, or else the one beside the `.VEL`."""
    if text.options.positions is not None:
        crd: Text | None = text.open_other(text.options.positions)
    else:
        crd = _open_beside(text)
    if crd is None:
        warn(
            f"{text.name}: found no .CRD file of the same name beside it, so the stations have no "
            "positions. Name the file with --positions (positions=)."
        )
        return None
    if not has_only_positions(labelled_variables(crd)):
        raise PboVelError(
            f"{crd.name}: this is no Bernese .CRD file, which has a line of labels like "
            f"'NUM  STATION NAME  X (M) ...'. Name the .CRD of {text.name} with --positions "
            "(positions=)."
        )
    positions = read_station_list(crd)
    crd.bad_rows.report(len(positions.rows))
    return positions


def _open_beside(text: Text) -> Text | None:
    for location in places_to_look(text.name):
        with contextlib.suppress(MissingInputError):
            return text.open_other(location)
    return None


def places_to_look(location: str) -> list[str]:
    """Return where the `.CRD` of this `.VEL` may be, the best place first."""
    suffixes = _SUFFIXES.search(location)
    assert suffixes is not None  # the pattern also matches an empty end
    stem = location[: suffixes.start()]
    # SIRGAS's NAME_NEH.VEL also goes with NAME_XYZ.CRD, whose positions have more digits.
    stems = list(dict.fromkeys([_LOCAL_COMPONENTS.sub("_XYZ", stem), stem]))
    if is_url(location):
        # A server's folder cannot be listed, so the .CRD must be named just like the .VEL.
        crd = ".crd" if suffixes[0].startswith(".vel") else ".CRD"
        return [stem + crd + (suffixes["compression"] or "") for stem in stems]
    if not os.path.isfile(location):
        return []
    return [path for stem in stems for path in _local_files_with_stem(stem)]


def _local_files_with_stem(stem: str) -> list[str]:
    """Return the files STEM.CRD in any letter case, compressed or not. The exact stem is first."""
    folder, name = os.path.split(stem)
    pattern = re.compile(rf"{re.escape(name)}\.crd({ANY_SUFFIX})?", re.IGNORECASE)
    try:
        files = sorted(filter(pattern.fullmatch, os.listdir(folder or ".")))
    except OSError:
        return []
    files.sort(key=lambda file: not file.startswith(name))
    return [os.path.join(folder, file) for file in files]


def add_positions(velocities: StationList, positions: StationList) -> None:
    """Add the position and its epoch to each row of `velocities`."""
    key_names = ["station", "domes"]  # what a velocity and its position have in common
    if velocities.has_segments and positions.has_segments:
        key_names += ["point", "solution"]
    candidates: dict[tuple[object, ...], list[Row]] = {}
    for row in positions.rows:
        candidates.setdefault(tuple(row[name] for name in key_names), []).append(row)

    # These are the coordinates, and their sigmas if the file has any.
    names = [name for name in positions.rows[0] if name.startswith("ref_")]
    unknown = dict.fromkeys(names, math.nan)
    without_position = []
    for row in velocities.rows:
        key = tuple(row[name] for name in key_names)
        position = _unique_position(candidates.get(key, [unknown]), names, positions.name)
        row.update(position, ref_epoch=positions.epoch)
        if math.isnan(position[names[0]]):
            without_position.append(_full_name(row))

    if len(without_position) == len(velocities.rows):
        raise PboVelError(
            f"{positions.name} has none of the stations of {velocities.name}, such as "
            f"{without_position[0]}. Name the right .CRD file with --positions (positions=)."
        )
    if without_position:
        warn(f"{positions.name} has no position for {listing(dict.fromkeys(without_position))}.")
    _warn_of_doubtful_header(velocities, positions)


def _unique_position(rows: list[Row], names: list[str], file: str) -> Row:
    """Return the position that all these rows give. It is an error if they differ."""
    first, *others = rows
    for other in others:
        if any(other[name] != first[name] for name in names):
            raise PboVelError(
                f"{file}, line {other['source_line']}: {_full_name(other)} has a second position "
                "here. Remove the one that does not belong to the velocity."
            )
    return {name: first[name] for name in names}


def _full_name(row: Row) -> str:
    return f"{row['station']} {row['domes']}".strip()


def _warn_of_doubtful_header(velocities: StationList, positions: StationList) -> None:
    if positions.epoch == MISSING:
        warn(
            f"{positions.name}: its header gives no epoch like 'EPOCH: 2010-01-01 00:00:00', "
            "so the epoch of the positions is unknown."
        )
    if velocities.frame and positions.frame and not same_frame(velocities.frame, positions.frame):
        warn(
            f"{velocities.name} is in the frame {velocities.frame}, but its positions in "
            f"{positions.name} are in {positions.frame}. They are taken as they are."
        )
