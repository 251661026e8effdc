"""SINEX: every segment as a solution, with the covariance of its velocity."""

from .matrix import MatrixSieve
from .reader import read, recognise
from .writer import write

__all__ = ["MatrixSieve", "read", "recognise", "write"]
