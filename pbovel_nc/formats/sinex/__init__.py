"""SINEX: every segment as a solution, with the covariance of its velocity."""

from ...dataset.agreement import CARTESIAN
from ..format import Format
from .reader import read, recognise
from .sieve import MatrixSieve
from .writer import write

__all__ = ["FORMAT", "MatrixSieve"]


FORMAT = Format(
    name="sinex",
    suffixes=(".snx",),
    recognise=recognise,
    read=read,
    write=write,
    uses=CARTESIAN,
)
