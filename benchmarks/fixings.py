"""How long sampled advice takes, beside the quadrature's on a geometric Asian call."""

import statistics
import time
from typing import Any

import cirlab
from benchmarks.measure import ROOT, table

ROUNDS = 3
MODEL = cirlab.CIR(alpha=2, mu=0.045, sigma=0.3, x0=0.04)
CLIQUET = ROOT / "examples" / "cliquet.py"


def payoffs(within: float) -> dict[str, Any]:
    asset: dict[str, Any] = {"rho": -0.7, "spot": 100, "within": within}
    return {
        "geometric Asian": cirlab.payoff("geometric_asian_call", strike=100, fixings=12, **asset),
        "Asian": cirlab.payoff("asian_call", strike=100, fixings=12, **asset),
        "cliquet": cirlab.payoff("heston_path", file=CLIQUET, fixings=12, **asset),
        "Asian, 252 fixings": cirlab.payoff("asian_call", strike=100, fixings=252, **asset),
    }


def seconds(payoff: Any) -> float:
    started = time.perf_counter()
    if not cirlab.advise(MODEL, quantities=payoff).choice:
        raise SystemExit(f"there is no advice on the {payoff.title}")
    return time.perf_counter() - started


def main() -> None:
    for payoff in payoffs(within=0.5).values():
        seconds(payoff)  # it compiles or loads every scheme before the clock starts
    rows = []
    for within in (0.05, 0.01):
        by_name = payoffs(within)
        rounds = [[seconds(payoff) for payoff in by_name.values()] for _ in range(ROUNDS)]
        geometric, *others = map(statistics.median, zip(*rounds, strict=True))
        ratios = [f"{each / geometric:.2f}×" for each in others]
        rows.append((f"{within:g}", f"{geometric:.1f} s", *ratios))
    table(("within", *by_name), rows)
