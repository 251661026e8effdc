"""The attributes `history` and `assumptions`.

A line of `history` has no clock time, so that equal input gives equal output.
"""

import re
from collections.abc import Mapping
from typing import Any

from ..version import __version__
from .templates import Attributes

ZERO_CORRELATIONS = "Unknown correlations were taken as zero."
DAMAGED = "damaged"
"""The step that marks values from a stored file that had failed its checksum."""

_OUR_LINE = re.compile(r"^pbovel_nc \S+: (.*)$", re.MULTILINE)
_STACKING_LINE = re.compile(r"pbovel_nc \S+: stack\(")
_STEPS_THAT_CHANGE_NOTHING = ("read(", "from_dataframe(", "stack(", "write(")


def with_step(attrs: Mapping[str, Any], step: str) -> Attributes:
    """Return the attributes with one more line of history."""
    line = f"pbovel_nc {__version__}: {step}"
    result = dict(attrs)
    result["history"] = f"{attrs['history']}\n{line}" if attrs.get("history") else line
    result.pop("data_sha256", None)  # a stored file's checksum does not hold for what is derived
    return result


def recorded_changes(attrs: Mapping[str, Any]) -> list[str]:
    """Return the recorded steps that changed or selected values."""
    steps = _OUR_LINE.findall(str(attrs.get("history", "")))
    return [step for step in steps if not step.startswith(_STEPS_THAT_CHANGE_NOTHING)]


def without_stacking(attrs: Mapping[str, Any]) -> Attributes:
    """Drop the steps that built earlier stacks. A new stack records a step of its own."""
    lines = str(attrs.get("history", "")).splitlines()
    history = "\n".join(line for line in lines if not _STACKING_LINE.match(line))
    return {**attrs, "history": history}


def format_call(function: str, *arguments: object, **options: object) -> str:
    """Spell a step as a Python call, without the options that are off or empty.

    >>> format_call("read", "a.vel", vertical="up", skip_bad_rows=False)
    "read('a.vel', vertical='up')"
    """
    parts = [repr(argument) for argument in arguments]
    parts += [f"{name}={value!r}" for name, value in options.items() if value]
    return f"{function}({', '.join(parts)})"


def with_assumption(attrs: Mapping[str, Any], assumption: str) -> Attributes:
    """Return the attributes with one more thing that a calculation had to take for granted."""
    lines = str(attrs.get("assumptions", "")).splitlines()
    if assumption not in lines:
        lines.append(assumption)
    return {**attrs, "assumptions": "\n".join(lines)}
