"""The weighted mean and the median of groups of velocities. docs/methods.md has the formulas.

Arrays have one element for each estimate, with north, east and up as the last axis.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..fields import NEU, Array, Columns
from .axes import correlation_matrices, rotate, zero_unknown_correlations
from .ellipsoid import vectors
from .fits import MAD_TO_SIGMA, SMALLEST_SIGMA, has_weight


class Groups:
    """Reduces values group by group. It takes each estimate's group number, in sorted order."""

    def __init__(self, numbers: Array) -> None:
        self.numbers = numbers
        _, self.starts, self.sizes = np.unique(numbers, return_index=True, return_counts=True)

    def sum(self, values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, self.starts, dtype=float))

    def repeat(self, values: Array) -> Array:
        """Give each estimate its group's value."""
        return np.repeat(values, self.sizes, axis=0)

    def split(self, values: Array) -> list[list[Any]]:
        """A list of the values of each group."""
        items = values.tolist()
        spans = zip(self.starts.tolist(), self.sizes.tolist(), strict=True)
        return [items[start : start + size] for start, size in spans]

    def mean(self, values: Array) -> Array:
        """The mean of the values that are not missing, for each component."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.sum(np.nan_to_num(values)) / self.sum(np.isfinite(values)))

    def median(self, values: Array) -> Array:
        """The median of the values that are not missing, for each component."""
        return np.asarray(pd.DataFrame(values).groupby(self.numbers).median())


class Estimates(NamedTuple):
    """The velocities to average, with their uncertainties."""

    rates: Array
    sigmas: Array
    """Missing for a component that has no weight."""
    correlations: Array
    """A 3 x 3 matrix for each estimate, with 0 for what is unknown."""

    @property
    def is_weighted(self) -> Array:
        return np.asarray(np.isfinite(self.sigmas))

    def weights(self) -> Array:
        """The inverse covariances, with zeros for a component that has no weight."""
        inverse_sigmas = np.nan_to_num(1 / self.sigmas)
        return np.asarray(np.linalg.inv(self.correlations) * _outer(inverse_sigmas))


class Misfit(NamedTuple):
    """For each group, how far its estimates lie from their weighted mean."""

    chi_squared: Array
    degrees_of_freedom: Array
    """Missing for a group of one."""

    @property
    def nrms(self) -> Array:
        return np.asarray(np.sqrt(self.chi_squared / self.degrees_of_freedom))


def make_estimates(rows: Columns) -> Estimates:
    rates = vectors(rows, NEU.velocities)
    sigmas = vectors(rows, NEU.sigmas)
    is_weighted = np.isfinite(rates) & np.isfinite(sigmas) & (sigmas > SMALLEST_SIGMA)
    # Without both horizontal sigmas, none of a row's components has a weight.
    is_weighted &= has_weight(rows)[:, None]

    correlations = correlation_matrices(zero_unknown_correlations(rows, NEU), NEU)
    correlations = np.where(_outer(is_weighted), correlations, np.eye(3))
    # A singular matrix would give some direction an infinite weight.
    is_singular = np.linalg.eigvalsh(correlations)[:, 0] < 1e-9
    correlations[is_singular] = np.eye(3)
    return Estimates(rates, np.where(is_weighted, sigmas, np.nan), correlations)


def weighted_mean(estimates: Estimates, groups: Groups) -> tuple[Array, Array]:
    """Each group's mean, weighted by the inverse covariances, and the mean's covariance."""
    weights = estimates.weights()
    is_weighted = groups.sum(estimates.is_weighted) > 0
    # A 1 on the diagonal keeps the matrix invertible where a component has no weight at all.
    filler = np.eye(3) * ~is_weighted[:, None, :]
    covariances = np.linalg.inv(groups.sum(weights) + filler)
    weighted_sums = groups.sum(rotate(weights, np.nan_to_num(estimates.rates)))
    weighted_means = rotate(covariances, weighted_sums)
    means = np.where(is_weighted, weighted_means, groups.mean(estimates.rates))
    return means, np.where(_outer(is_weighted), covariances, np.nan)


def median(estimates: Estimates, groups: Groups) -> tuple[Array, Array]:
    """Each group's median, component by component, and the median's covariance."""
    counts = groups.sum(estimates.is_weighted)
    # An estimate without a sigma counts only where no other has one.
    takes_part = estimates.is_weighted | groups.repeat(counts == 0)
    rates = np.where(takes_part, estimates.rates, np.nan)
    medians = groups.median(rates)

    deviations = np.abs(rates - groups.repeat(medians))
    sigmas = np.where(
        counts <= 2,
        _sigma_of_midpoint(estimates.sigmas, deviations, groups, counts),
        _sigma_of_middle_value(estimates.sigmas, deviations, groups, counts),
    )

    # The correlations are the average of the members' own.
    summed = groups.sum(estimates.correlations * _outer(estimates.is_weighted))
    correlations = summed / np.sqrt(_outer(counts.clip(min=1)))
    return medians, correlations * _outer(sigmas)


def misfit(estimates: Estimates, groups: Groups) -> Misfit:
    """How far each group's estimates lie from their weighted mean."""
    means, _ = weighted_mean(estimates, groups)
    residuals = np.nan_to_num(estimates.rates - groups.repeat(means))
    squares = (residuals * rotate(estimates.weights(), residuals)).sum(axis=1)
    counts = groups.sum(estimates.is_weighted)
    # In each component, the mean takes up one degree of freedom.
    freedom = (counts - 1).clip(min=0).sum(axis=1)
    return Misfit(groups.sum(squares), np.where(freedom > 0, freedom, np.nan))


def _sigma_of_midpoint(sigmas: Array, deviations: Array, groups: Groups, counts: Array) -> Array:
    """The sigma of the median of one or two values, which is their plain mean."""
    formal = np.sqrt(groups.mean(sigmas**2) / counts.clip(min=1))
    half_difference = groups.mean(deviations)
    # If the two disagree, either may be the right one.
    return np.where(half_difference > 3 * formal, half_difference, formal)


def _sigma_of_middle_value(
    sigmas: Array, deviations: Array, groups: Groups, counts: Array
) -> Array:
    """The sigma of the median of three or more values, widened by their scatter."""
    # A precise value among rough ones is often not the middle one, so its sigma gets a floor.
    floor = groups.repeat(groups.median(sigmas)) / 2
    harmonic_mean = 1 / groups.mean(1 / np.maximum(sigmas, floor))
    # The median of an even count is the mean of two values, and so varies a little less.
    divisor = np.where(counts % 2 == 1, 2 * counts + 1, 2 * counts + 2)
    formal = harmonic_mean * np.sqrt(np.pi / divisor)

    # Even an exact value is expected to differ from the median by the median's own sigma.
    expected_deviations = np.maximum(sigmas, groups.repeat(formal))
    robust_scatter = MAD_TO_SIGMA * groups.median(deviations / expected_deviations)
    return np.asarray(formal * np.maximum(robust_scatter, 1))


def _outer(values: Array) -> Array:
    """The outer product of each vector with itself."""
    return np.asarray(values[:, :, None] * values[:, None, :])
