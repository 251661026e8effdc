"""The verb `sample`."""

from typing import Any

import click

from ..analysis.command_selection import Selection
from ..archive.loader import Loader
from ..sample_field import SAMPLE_FILE
from ..text.read_options import ReadOptions
from ..writing import write_target
from . import options
from .help import Verb
from .targets import check_output
from .writing_options import make_write_options, writing_options


@click.command(cls=Verb)
@options.output
@writing_options
def sample(target: str, **flags: Any) -> None:
    """Write the sample field of 300 invented stations, in any format.

    \b
    Example:
      pbovel-nc sample field.vel
    """
    output = make_write_options(target, flags)
    source = str(SAMPLE_FILE)
    loader = Loader(ReadOptions(), Selection())
    check_output([], loader, target, output.format, output.overwrite)
    write_target(loader.load(source), target, output)
