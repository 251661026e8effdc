"""A style says how a row is spelled, without its values.

It is the row with each field replaced by a slot, `{WIDTH SPEC}`, so rows that are spelled alike
share one style. For example, the style "{4} {8.3f}" spells the ID P1 and the number 2.5 as
"P1      2.500". (A real style has 30 slots, and ends with the row's line end.)

The width pads an ID or a name on the right, and a number on the left. Without a width there is no
padding. Styles are stored in `source_form`, so their meaning must never change.

| spec | meaning |
|---|---|
| `.5f`, `+.4f`, `.3e` | a number, as `format` prints it |
| nothing, `,` | an epoch, with this between date and time |
| `=TOKEN` | a spelling that no spec gives, used only while it means the field's value |
| `-` | the row does not have this field |
"""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..errors import PboVelError, quote
from ..fields import FIELDS, LAYOUT_2005, LAYOUT_CURRENT, Field
from ..text import epochs
from ..text.numbers import NUMBER, number_value
from ..times import MISSING

ABSENT = "-"
_SLOT = re.compile(r"([^{}]*)\{([0-9]{0,5})(\+?\.[0-9]{1,5}[feE]|=[^{}]+|[,-]?)\}")


class Slot(NamedTuple):
    gap: str
    """The text before the slot."""
    width: int
    """0 if the slot has no width."""
    spec: str
    """How the value is printed. The table at the top of this module lists the specs."""


def standard_spec(field: Field) -> str:
    """The spec of a number with the decimals that the layout gives it."""
    return f".{field.decimals}f"


def _slot_in_columns(field: Field) -> str:
    if field.kind == "text":
        return " {" + str(field.width) + "}"
    spec = standard_spec(field) if field.kind == "number" else ""
    return "{" + str(field.width_with_gap) + spec + "}"


def _slot_of_2005(field: Field) -> str:
    specs = {"text": "", "epoch": ",", "number": standard_spec(field)}
    return "{" + specs[field.kind] + "}"


STANDARD = {
    LAYOUT_CURRENT: "".join(map(_slot_in_columns, FIELDS)),
    LAYOUT_2005: " ".join(map(_slot_of_2005, FIELDS)),
}
"""The style of each layout, without a line end."""


@functools.lru_cache(maxsize=1024)
def slots_of(style: str) -> tuple[Slot, ...]:
    """The slots of a style, one for each field."""
    matches = _SLOT.findall(style)
    if len(matches) != len(FIELDS):
        raise PboVelError(f"the kept spelling {quote(style)} is damaged; it should have 30 cells.")
    return tuple(Slot(gap, int(width or 0), spec) for gap, width, spec in matches)


def is_aligned(gaps: Iterable[str]) -> bool:
    """Whether numbers with these gaps before them are padded into columns."""
    return any(len(gap) > 1 and not gap.strip(" ") for gap in gaps)


def number_spec(token: str, value: float, field: Field) -> str:
    """The spec that prints this value as this token."""
    if token == "NaN":
        return standard_spec(field)
    mantissa, has_exponent, _ = token.lower().partition("e")
    sign = "+" if token[0] == "+" else ""
    decimals = len(mantissa.partition(".")[2])
    letter = token[len(mantissa)] if has_exponent else "f"  # "e" or "E", as the token has it
    spec = f"{sign}.{decimals}{letter}"
    prints_back = not math.isnan(value) and format(value, spec) == token
    return spec if prints_back else f"={token}"


def printed_step(value: float, spec: str, field: Field) -> float:
    """The value of a number's last printed digit: 0.01 for 3.14."""
    token = _number_token(value, spec, field) if math.isfinite(value) else ""
    if not NUMBER.fullmatch(token):
        return float(10.0**-field.decimals)
    mantissa, _, exponent = token.lower().replace("d", "e").partition("e")
    decimals = len(mantissa.partition(".")[2])
    return float(f"1e{int(exponent or 0) - decimals}")


def spell_row(values: Sequence[Any], style: str, keep_apart: bool = False) -> tuple[str, bool]:
    """The text of a row, and whether some of its fields touch.

    An epoch is given in nanoseconds. `keep_apart` puts a blank between fields that would touch.
    """
    slots = slots_of(style)
    after_last_slot = style.rpartition("}")[2]
    # X, Y and Z are left out together or not at all.
    leaves_out_xyz = all(
        math.isnan(value) for value, slot in zip(values, slots, strict=True) if slot.spec == ABSENT
    )
    parts: list[str] = []
    fields_touch = False
    for field, value, (gap, width, spec) in zip(FIELDS, values, slots, strict=True):
        if field.kind == "text":
            if parts and value and not gap:  # A name has been given to a row that had none.
                gap = " "
            parts.append(gap + value.ljust(width))
            continue
        if field.kind == "epoch":
            token = _epoch_token(value, spec, slots)
        elif spec == ABSENT and leaves_out_xyz:
            continue
        else:
            token = _number_token(value, spec, field)
        if not gap and len(token) >= width:
            is_too_wide = 0 < width < len(token)
            if keep_apart or is_too_wide or spec == ABSENT:
                gap = " "
            else:
                fields_touch = True
        parts.append(gap + token.rjust(width))
    return "".join(parts) + after_last_slot, fields_touch


def _number_token(value: float, spec: str, field: Field) -> str:
    """Print a number with its spec, or with the layout's if the spec no longer suits its value."""
    if spec[0] == "=":
        # Compared as text, NaN equals NaN, and minus zero differs from zero.
        if repr(number_value(spec[1:])) == repr(value):
            return spec[1:]
    elif spec != ABSENT and not math.isnan(value):
        token = format(value, spec)
        if float(token) == value:
            return token
        # An edit with more digits than the old spelling gets at least those of the layout.
        if spec[-1] == "f" and len(token.partition(".")[2]) >= field.decimals:
            return token
    return "NaN" if math.isnan(value) else format(value, standard_spec(field))


def _epoch_token(value: int, spec: str, slots: tuple[Slot, ...]) -> str:
    if not spec.startswith("="):
        return epochs.spell(value, spec)
    # Only a missing epoch has a spelling of its own. A real one is spelled like the row's others.
    if value == MISSING:
        return spec[1:]
    has_commas = any("," in slot.spec for slot in slots)
    return epochs.spell(value, "," if has_commas else "")
