"""The command `pbovel-nc`."""

import gc
import io
import signal
import sys
from typing import Any

import click

from ..errors import PboVelError, collect_warnings
from ..version import __version__
from . import check, combine, compare, convert, info, plot, pole, sample, stack, verify
from .closed_streams import replace_closed_streams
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
    stack.stack,
    plot.plot,
    pole.pole,
    compare.compare,
    combine.combine,
    info.info,
    verify.verify,
    check.check,
    sample.sample,
):
    main.add_command(_verb)


def run() -> None:
    """Run the command as a program. This is the entry point of `pbovel-nc`."""
    # On SIGTERM, end by an exception, so that an unfinished write removes its temporary file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # Importing xarray makes many lasting objects. The garbage collector need not scan them again.
    gc.freeze()
    replace_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that are not UTF-8
    try:
        main(prog_name="pbovel-nc")
    except OSError as error:  # --help and --version print before any verb runs
        sys.exit(f"Error: {error}")
