"""Means and root mean squares over paths, with their covariance, from the sums of a `Gram`."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base.arrays import Floats
from cirlab.base.estimate import Estimate
from cirlab.base.formatting import listed
from cirlab.engine.tree_sum import Sums
from cirlab.simulation.norms import TAIL

# A sample that misses the rare large squares has too small a mean and too small a variance. So the
# variance is raised by this many of its own standard errors.
_VARIANCE_MARGIN = 3


class Averages(NamedTuple):
    """`values` by scheme and quantity, and their `covariance` between the quantities.

    For root mean squares, `tail_paths` says how many paths in effect carry each one's variance.
    """

    values: Floats
    covariance: Floats
    tail_paths: Floats | None = None

    def largest(self, row: int = 0) -> Estimate:
        """The largest value of one scheme, with its standard error."""
        place = self.values[row].argmax()
        variance = self.covariance[row, place, place]
        return Estimate.sampled(float(self.values[row, place]), float(np.sqrt(variance)))


def mean_and_covariance(products: Floats, paths: int) -> tuple[Floats, Floats]:
    """From Gram matrices whose last row holds the plain sums: means, and their covariance."""
    means = products[:, -1, :-1] / paths
    mean_products = products[:, :-1, :-1] / paths
    covariance = (mean_products - means[:, :, None] * means[:, None]) / (paths - 1)
    # The variance of a nearly constant sample can round to just below zero.
    diagonal = np.arange(means.shape[1])
    covariance[:, diagonal, diagonal] = np.maximum(covariance[:, diagonal, diagonal], 0)
    return means, covariance


def averages(sums: Sums, name: str, paths: int) -> Averages:
    """The means of the quantities behind `sums[name]`.

    If the sums have a tail, the leading quantities are squares, and the result has their roots.
    """
    means, covariance = mean_and_covariance(sums[name], paths)
    if name + TAIL not in sums:
        return Averages(means, covariance)
    tail_paths = _tail_paths(sums[name + TAIL])
    squares = np.s_[:, : tail_paths.shape[1]]
    roots = np.sqrt(means[squares])
    # A variance that so many paths carry has a relative standard error of 1/√paths.
    widening = np.sqrt(1 + _VARIANCE_MARGIN / np.sqrt(tail_paths))
    factors = np.ones_like(means)
    factors[squares] = np.divide(widening, 2 * roots, out=np.zeros_like(roots), where=roots > 0)
    means[squares] = roots
    return Averages(means, covariance * factors[:, :, None] * factors[:, None], tail_paths)


def _tail_paths(products: Floats) -> Floats:
    """(Σv)²/Σv² for each quantity v. That is n if n paths have one value, and the rest have 0."""
    totals = products[:, -1, :-1]
    sums_of_squares = products[:, :-1, :-1].diagonal(axis1=1, axis2=2)
    no_tail = np.full_like(totals, np.inf)
    return np.divide(totals**2, sums_of_squares, out=no_tail, where=sums_of_squares > 0)


def labels_with(labels: Iterable[object], flags: ArrayLike) -> str:
    """In words, the schemes that have any of their `flags` set. It is "" if there are none."""
    rows = zip(labels, np.asarray(flags), strict=True)
    flagged = [str(label) for label, row in rows if row.any()]
    return listed(flagged) if flagged else ""
