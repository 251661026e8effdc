"""Frame names, and the plates' rotations in the ITRF plate motion models, from PROJ."""

import functools
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import PboVelError, optional, warn
from ..fields import Array

_GLOBAL = re.compile(r"(?:IG[SBC]|ITRF(?:20)?)(08|14|20)")
_FIXED = re.compile(r"([A-Z]{4}_I|NAM|ANT)(08|14|20)")
_GAGE_PREFIXES = {"NOAM": "NAM", "ANTA": "ANT"}


class Frame(NamedTuple):
    year: str
    """Two digits: the ITRF behind it."""
    plate: str | None

    @property
    def name(self) -> str:
        """GAGE's name where it has one, else GLOBK's form.

        >>> [Frame("14", plate).name for plate in (None, "NOAM", "PCFC")]
        ['IGS14', 'NAM14', 'PCFC_I14']
        """
        prefix = _GAGE_PREFIXES.get(self.plate, f"{self.plate}_I") if self.plate else "IGS"
        return prefix + self.year

    def rotation(self) -> Array:
        """The frame's angular velocity in the ITRF, in radians per year."""
        if self.plate is None:
            return np.zeros(3)
        poles = _poles(f"ITRF20{self.year}")
        if self.plate not in poles:
            raise PboVelError(
                f"the ITRF20{self.year} plate model has no plate {self.plate!r}. "
                f"Its plates are {', '.join(poles)}."
            )
        return poles[self.plate]


def parse_frame(name: str | None) -> Frame:
    text = (name or "").upper()
    if match := _GLOBAL.fullmatch(text):
        return Frame(match[1], None)
    if match := _FIXED.fullmatch(text):
        plates = {prefix: plate for plate, prefix in _GAGE_PREFIXES.items()}
        return Frame(match[2], plates.get(match[1], match[1][:4]))
    problem = f"no plate model is known for the frame {name!r}" if name else "the frame is unknown"
    raise PboVelError(
        f'{problem}. Name the frame that the field is in with --frame (frame="IGS14"): '
        "IGS08, IGS14, IGS20, NAM08, NAM14, NAM20, ANT14, or a plate and a year like PCFC_I14."
    )


@functools.cache
def _poles(model: str) -> dict[str, Array]:
    pyproj = optional("pyproj", "plates")
    # PROJ can resolve a plate but not list them. Its entries with _T add the origin rate bias.
    files = (Path(folder) / model for folder in pyproj.datadir.get_data_dir().split(os.pathsep))
    text = next((file.read_text() for file in files if file.is_file()), "")
    poles = {}
    for plate, definition in re.findall(r"^<([A-Z]{4})>(.*)", text, re.MULTILINE):
        rates = dict(re.findall(r"\+dr([xyz])=(\S+)", definition))
        poles[plate] = np.radians([float(rates.get(axis, 0)) / 3600 for axis in "xyz"])
    if not poles:
        raise PboVelError(f"this PROJ has no plate model {model}. Upgrade pyproj.")
    return poles


def is_known(name: str | None) -> bool:
    return bool(_GLOBAL.fullmatch(text := (name or "").upper()) or _FIXED.fullmatch(text))


def same_frame(first: str, second: str) -> bool:
    if is_known(first) and is_known(second):
        return parse_frame(first) == parse_frame(second)
    return first.upper() == second.upper()


def prevailing_frame(own: str | None, given: str | None, where: str) -> str | None:
    """A field's own frame wins over one that is given for it, unless its name is not known."""
    if not given or not is_known(own):
        return given or own
    if own and not same_frame(own, given):
        warn(f"{where} states its own frame, {own}, so {given} (--frame, frame=) is not used.")
    return own
