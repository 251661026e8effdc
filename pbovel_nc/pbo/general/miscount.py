"""Says as exactly as possible where a row with the wrong number of fields went wrong."""

from ...errors import quote
from ...fields import OFFSET_IN_ROW, ROW_WIDTH, Field
from ...text import epochs
from ...text.numbers import NAN_OR_OVERFLOW, NUMBER, Tokens, split_touching

_FIELDS_BEFORE_THE_EPOCH = 2


def explain_miscount(
    tokens: Tokens, fields: tuple[Field, ...], row: str, has_line_end: bool
) -> str:
    """The likeliest cause. `tokens` and `fields` both start at the reference epoch."""
    words = "".join(gap + token for gap, token in tokens).split()
    for field, word in zip(fields, words[:-1], strict=False):
        if not _is_readable(word):
            return f"field {field.label}: {quote(word)} is not a number"

    found = _FIELDS_BEFORE_THE_EPOCH + len(tokens)
    needed = _FIELDS_BEFORE_THE_EPOCH + len(fields)
    count = f"{found} fields where {needed} are needed"
    reaches_last_epoch = len(words) > 2 and epochs.TOKEN.fullmatch(words[-2])
    if found < needed and not reaches_last_epoch:
        ending = "the line ends" if has_line_end else "the file ends"
        return (
            f"field {fields[len(tokens)].label} is missing: the row is cut short or lacks a "
            f"field ({count}), and {ending} after {quote(words[-1])}"
        )
    if len(row) == ROW_WIDTH:
        for field in fields:
            start = OFFSET_IN_ROW[field.name]
            if row[start : start + field.width_with_gap].isspace():
                return f"field {field.label} is missing: its columns are blank ({count})"

    # The first token with the wrong number of decimals shows where the fields start to slide.
    cause = "a field is missing" if found < needed else "a field is split or added"
    for field, (_, token) in zip(fields, tokens, strict=False):
        if len(token.partition(".")[2]) != field.decimals:
            return f"{count}: {cause} at or near {field.label}, which reads {quote(token)}"
    if found < needed:
        return f"{count}: {cause}"
    return f"{count}: {quote(tokens[len(fields)][1])} follows last_epoch"


def _is_readable(word: str) -> bool:
    """Whether a word is a number, an epoch, a missing value, or several numbers that touch."""
    if NUMBER.fullmatch(word) or NAN_OR_OVERFLOW.fullmatch(word) or epochs.TOKEN.match(word):
        return True
    return all(NUMBER.fullmatch(part) and "." in part for _, part in split_touching(word))
