"""One scheme through the public `simulate`, beside its peers and the floor."""

from functools import partial

import numpy as np

import cirlab
from benchmarks.measure import PAR1, medians, one_core, table
from benchmarks.peers import PATHS, PEERS, STEPS, Work, floor
from cirlab.base.arrays import aligned
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals

simulate = partial(cirlab.simulate, PAR1, steps=STEPS, paths=PATHS, seed=1, record="final")


def generator() -> Work:
    """As many normals as the simulation draws, into a buffer that stays in the cache."""
    normals, rows = Normals(1, "benchmark"), aligned(STEPS, LANES)

    def work() -> None:
        for _ in range(PATHS // LANES):
            normals.fill(rows)

    return work


def main() -> None:
    ours = partial(simulate, cirlab.scheme("theta_milstein"))
    with one_core():
        contenders: dict[str, Work] = {
            "the floor": floor(),
            "the generator alone": generator(),
            "cirlab": partial(ours, threads=1),
        }
        for name, prepare in PEERS.items():
            try:
                contenders[name] = work = prepare()
            except ImportError as error:
                print(f"Skipped {name}: {error.name} is not installed (pip install '.[peers]').\n")
                continue
            final = np.asarray(work())
            error_in_se = (final.mean() - PAR1.mean(1)) / final.std() * np.sqrt(PATHS)
            if final.dtype != np.float64 or final.size != PATHS or not abs(error_in_se) < 5:
                raise SystemExit(f"{name} does not compute the same thing")
        seconds = medians(contenders, rounds=9)
    table(
        ("", "ns a step", "time over cirlab's"),
        (
            (name, f"{1e9 * time / PATHS / STEPS:.2f}", f"{time / seconds['cirlab']:.2f}")
            for name, time in seconds.items()
        ),
    )
    print(f"cirlab takes {seconds['cirlab'] / seconds['the floor']:.2f}× the floor.")
    threads = medians({str(count): partial(ours, threads=count) for count in (1, 2)}, rounds=41)
    print(f"Two threads are {threads['1'] / threads['2']:.2f}× as fast as one.")
