"""Bounds on what is read, so that a hostile or mangled file is refused quickly."""

from dataclasses import dataclass

from .errors import PboVelError

_LEAST_CELLS_ALLOWED = 2_000_000
_CELLS_ALLOWED_PER_ROW = 20


@dataclass(frozen=True, kw_only=True)
class Limits:
    """How much input a reader accepts before it refuses the file.

    The limits keep a damaged or hostile file from filling the memory. The defaults are far above
    any published file.

    Parameters
    ----------
    max_bytes : int, default 536870912
        The size of a text in bytes, after decompression. The default is 512 MiB.
    max_lines : int, default 4000000
        The number of lines in a text.
    max_line_length : int, default 10000
        The number of bytes in one line.
    max_cells : int, optional
        The number of stations times the number of segments. By default it is 2 million, or 20
        for each row if that is more.

    Notes
    -----
    Each cell of the grid of stations by segments takes about 430 bytes, whether it is used or not.
    For NetCDF and Zarr, whose rows cannot be counted in advance, `max_cells` is by default 2
    million, or 400 for each station if that is more.

    All of a SINEX matrix counts towards `max_bytes`, but only the lines that are kept count towards
    `max_lines`. A matrix of the type INFO is inverted whole, and is refused if that would take more
    memory than `max_bytes`. A workbook counts with its unpacked size.

    A station's ID may have 16 characters, and its name 256. These two limits cannot be raised.

    Examples
    --------
    >>> import io
    >>> import pbovel_nc as pv
    >>> text = io.BytesIO()
    >>> pv.write(pv.sample(), text, format="vel")
    >>> pv.read(io.BytesIO(text.getvalue()), limits=pv.Limits(max_lines=1000)).sizes["station"]
    300
    """

    max_bytes: int = 512 * 2**20
    max_lines: int = 4_000_000
    max_line_length: int = 10_000
    max_cells: int | None = None

    def enforce(self, limit: str, found: int, where: str, what: str) -> None:
        """Raise PboVelError if `found` is above the limit with the name `limit`.

        The message starts with `where`, which names the input, and `what`, which gives the cause.
        """
        _refuse_above(limit, getattr(self, limit), found, where, what)

    def enforce_cells(self, stations: int, segments: int, rows: int, where: str) -> None:
        """Refuse a grid that is too large, as one station with very many segments would make."""
        allowed = self.max_cells
        if allowed is None:
            allowed = max(_LEAST_CELLS_ALLOWED, _CELLS_ALLOWED_PER_ROW * rows)
        cells = stations * segments
        what = f"{stations:,} stations by {segments:,} segments make {cells:,} cells"
        _refuse_above("max_cells", allowed, cells, where, what)


def _refuse_above(limit: str, allowed: int, actual: int, where: str, what: str) -> None:
    if actual > allowed:
        flag = "--" + limit.replace("_", "-")
        raise PboVelError(
            f"{where}: {what}, past the limit {limit} = {allowed:,}. If the file is sound, "
            f"raise it with {flag} or limits=Limits({limit}=...)."
        )
