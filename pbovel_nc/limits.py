"""Bounds on what is read, so that a hostile or mangled file is refused quickly."""

from dataclasses import dataclass

from .errors import PboVelError

_BASE_CELLS = 2_000_000
_CELLS_PER_ROW = 20


@dataclass(frozen=True, kw_only=True)
class Limits:
    """How much a reader accepts. The defaults are far above any published file."""

    max_bytes: int = 512 * 2**20
    """Size of a text after decompression."""
    max_lines: int = 4_000_000
    """Lines in a text."""
    max_line_length: int = 10_000
    """Bytes in one line."""
    max_cells: int | None = None
    """Stations times segments. None allows 2 million, or 20 per row if that is more."""

    def enforce(self, limit: str, found: int, where: str, what: str) -> None:
        _refuse_above(limit, getattr(self, limit), found, where, what)

    def enforce_cells(self, stations: int, segments: int, rows: int, where: str) -> None:
        allowed = self.max_cells
        if allowed is None:
            allowed = max(_BASE_CELLS, _CELLS_PER_ROW * rows)
        cells = stations * segments
        what = f"{stations:,} stations by {segments:,} segments make {cells:,} cells"
        _refuse_above("max_cells", allowed, cells, where, what)


def _refuse_above(limit: str, allowed: int, found: int, where: str, what: str) -> None:
    if found > allowed:
        raise PboVelError(
            f"{where}: {what}, past the limit {limit} = {allowed:,}. If the file is sound, "
            f"raise it with --{limit.replace('_', '-')} or limits=Limits({limit}=...)."
        )
