"""A billion normal draws against the normal law. Every score should be of order 1."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from benchmarks.measure import table
from cirlab.base.arrays import Floats
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals

ROWS, STREAMS = 1024, 3815
BINS, REACH = 2000, 5.0
MOMENTS = {1: (0, 1), 2: (1, 2), 3: (0, 15), 4: (3, 96), 6: (15, 10170)}  # mean and variance
TAILS = (4, 5, 6)


def blocks() -> Iterator[Floats]:
    for stream in range(STREAMS):
        z = np.empty((ROWS, LANES))
        Normals(1, "benchmark", stream).fill(z)
        yield z


def main() -> None:
    total, previous = ROWS * LANES * STREAMS, np.zeros((ROWS, LANES))
    powers, beyond = dict.fromkeys(MOMENTS, 0.0), dict.fromkeys(TAILS, 0)
    counts = np.zeros(BINS + 2, np.int64)
    products: dict[str, list[float]] = {}
    for z in blocks():
        square = z * z
        terms = {1: z, 2: square, 3: square * z, 4: square * square, 6: square * square * square}
        for power, values in terms.items():
            powers[power] += values.sum()
        for tail in TAILS:
            beyond[tail] += int(np.count_nonzero(square > tail * tail))
        bins = np.clip((z + REACH) * (BINS / 2 / REACH) + 1, 0, BINS + 1).astype(np.intp)
        counts += np.bincount(bins.ravel(), minlength=BINS + 2)
        centred = (square - 1) / math.sqrt(2)
        for name, (left, right) in {
            "neighbouring lanes": (z[:, 1:], z[:, :-1]),
            "successive steps": (z[1:], z[:-1]),
            "squares of neighbouring lanes": (centred[:, 1:], centred[:, :-1]),
            "squares of successive steps": (centred[1:], centred[:-1]),
            "neighbouring streams": (z, previous),
        }.items():
            products.setdefault(name, []).append((left * right).sum() / math.sqrt(left.size))
        previous = z

    scores = {
        f"moment {power}": (powers[power] / total - mean) / math.sqrt(variance / total)
        for power, (mean, variance) in MOMENTS.items()
    }
    edges = np.concatenate([[-np.inf], np.linspace(-REACH, REACH, BINS + 1), [np.inf]])
    chi2 = stats.chisquare(counts, total * np.diff(special.ndtr(edges))).statistic
    scores[f"χ² on {BINS + 2} bins"] = stats.norm.isf(stats.chi2.sf(chi2, BINS + 1))
    for tail, count in beyond.items():
        expected = total * math.erfc(tail / math.sqrt(2))
        name = f"beyond {tail}σ: {count:,}, expected {expected:,.1f}"
        scores[name] = (count - expected) / math.sqrt(expected)
    scores |= {f"correlation of {k}": sum(v) / math.sqrt(STREAMS) for k, v in products.items()}
    table(
        (f"{total:,} draws", "standard errors off"), ((k, f"{v:+.2f}") for k, v in scores.items())
    )
    if max(map(abs, scores.values())) > 5:
        raise SystemExit("the generator fails")
