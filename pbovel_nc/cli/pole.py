"""The verb `pole`."""

import math
import shlex
from dataclasses import asdict
from typing import Any

import click
import numpy as np

from ..analysis.poles import Pole, error_ellipse, fit_pole
from ..geodesy.plates import is_known
from . import options
from .fitting import reject_option
from .help import Verb
from .output import print_json
from .reading_options import make_loader, reading_options
from .selection_options import selection_options


@click.command(cls=Verb)
@click.argument("source", metavar="FILE")
@reject_option("Leave out stations")
@options.as_json
@selection_options
@reading_options
def pole(source: str, reject: float | None, as_json: bool, **flags: Any) -> None:
    """Fit an Euler pole to the horizontal rates.

    Choose the block's stations with --region or --stations. The last line of the output holds
    the options that make `convert` hold the block fixed.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc pole field.vel --region -117.5/-110/35/42 --reject 3
    """
    fitted = fit_pole(make_loader(flags).load(source), reject)
    if as_json:
        print_json(_json_facts(fitted))
    else:
        click.echo(str(fitted))
        click.echo(_options_for_convert(fitted, stated_frame=flags["frame"]))


def _json_facts(pole: Pole) -> dict[str, Any]:
    facts = asdict(pole)
    facts["covariance"] = np.asarray(pole.covariance).tolist()
    facts["vector"] = pole.vector.tolist()
    facts["ellipse"] = error_ellipse(pole)._asdict()
    if math.isnan(facts["nrms"]):
        facts["nrms"] = None
    return facts


def _options_for_convert(pole: Pole, stated_frame: str | None) -> str:
    """Return the flags that bring the field into the pole's frame, and then subtract the pole."""
    words = []
    frame = pole.frame or ""
    # No option leads to any other frame, so the file is in that frame already.
    if is_known(frame) or frame.startswith("POLE_"):
        words += ["--to-frame", frame]
        if stated_frame:
            words += ["--frame", stated_frame]
    # The pole comes last, since a script may take the last two words of the output.
    words += ["--pole", f"{pole.latitude:.6f}/{pole.longitude:.6f}/{pole.rate:.8f}"]
    return shlex.join(words)
