"""The command `pbovel-nc`."""

import errno
import gc
import io
import os
import signal
import sys
from typing import Any

import click

from ..errors import PboVelError, collect_warnings
from ..version import __version__
from . import calculations, convert, reports
from .output import show_warnings


class _Verbs(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Run a verb, so that bad input or a failed write gives a message and no traceback."""
        with collect_warnings() as warnings:
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click then ends without a message, as `| head` needs.
            except (PboVelError, OSError) as error:
                raise click.ClickException(str(error)) from error
            except MemoryError as error:
                raise click.ClickException("out of memory; no output was changed.") from error
            finally:
                show_warnings(warnings)


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pbovel-nc")
def main() -> None:
    """Convert, archive, check, compare and plot GPS velocity fields.

    Run `pbovel-nc COMMAND --help` for the options of a command. The exit code is 0 for success,
    1 for bad data or a failed check, and 2 for a mistake in the call.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc convert field.vel field.nc
    """


for _verb in (
    convert.convert,
    convert.stack,
    calculations.plot,
    calculations.pole,
    calculations.compare,
    calculations.combine,
    reports.info,
    reports.verify,
    reports.check,
    convert.sample,
):
    main.add_command(_verb)


class _ClosedStream(io.RawIOBase):
    """Fails when it is read or written, so that a verb that does not need it still works."""

    def __init__(self, name: str) -> None:
        self.name = name

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        raise OSError(errno.EBADF, f"{self.name} is closed")

    def write(self, data: Any) -> int:
        raise OSError(errno.EBADF, f"{self.name} is closed")


def run() -> None:
    """Run the command as a program. This is the entry point of `pbovel-nc`."""
    # On SIGTERM, end by an exception, so that an unfinished write removes its temporary file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # Importing xarray makes many lasting objects. The garbage collector need not scan them again.
    gc.freeze()
    # Python sets a closed stream, as after `>&-`, to None. click would then report success.
    if sys.stdin is None:
        sys.stdin = io.TextIOWrapper(_ClosedStream("standard input"))
    if sys.stdout is None:
        sys.stdout = io.TextIOWrapper(_ClosedStream("standard output"), write_through=True)
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w", errors="backslashreplace")  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that are not UTF-8
    try:
        main(prog_name="pbovel-nc")
    except OSError as error:  # --help and --version print before any verb runs
        sys.exit(f"Error: {error}")
