"""The Bernese software's `.VEL` with the positions of its `.CRD`, and SIRGAS's variant of both."""

import numpy as np

from ...errors import PboVelError
from ...text.document import Facts, Parsed, Text
from ..format import Format
from ..segments import as_columns
from .labels import has_only_positions, has_velocities, labelled_variables
from .positions import add_positions, open_positions
from .station_list import read_station_list


def recognise(text: Text) -> bool:
    return has_velocities(labelled_variables(text))


def explain_companion(text: Text) -> str | None:
    if not has_only_positions(labelled_variables(text)):
        return None
    return (
        "this is a Bernese .CRD file, which holds positions and no velocities. Read the .VEL file "
        "that belongs to it. If their names differ, name this one with --positions (positions=)."
    )


def read(text: Text) -> Parsed:
    if not recognise(text):
        raise PboVelError(
            f"{text.name}: found no line of labels like 'NUM  STATION NAME  VX (M/Y) ...', "
            "which a Bernese .VEL file has. Leave the format out (--from, format=)."
        )
    velocities = read_station_list(text)
    frame = velocities.frame
    positions = open_positions(text) if velocities.rows else None
    if positions:
        add_positions(velocities, positions)
        frame = frame or positions.frame

    # Bernese flags the stations that it has estimated. The others keep a priori values.
    # If several rows share a code, the first gets it as its ID. So the flagged rows go first.
    rows = sorted(velocities.rows, key=lambda row: not row.get("bernese_flag"))
    columns, extras = as_columns(rows)
    if "bernese_flag" in extras:
        extras["use_flag"] = np.where(extras["bernese_flag"] == "", 0.0, 1.0)
    parsed = Parsed(columns, velocities.header, Facts(reference_frame=frame), extras=extras)
    parsed.notes = velocities.comments
    return parsed


FORMAT = Format(
    name="bernese",
    suffixes=(".vel",),
    recognise=recognise,
    explain_companion=explain_companion,
    read=read,
    takes_positions=True,
)
