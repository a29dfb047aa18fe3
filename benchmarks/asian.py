"""How long the advice on an Asian call takes, beside that on the European call."""

import statistics
import time
from typing import Any

import cirlab
from benchmarks.advice import CALLS
from benchmarks.measure import table

ROUNDS = 3


def seconds(model: cirlab.CIR, horizon: float, call: Any) -> tuple[float, float]:
    """Until the answer, and until the whole table."""
    started = time.perf_counter()
    advice = cirlab.advise(model, horizon=horizon, quantities=call)
    answered = time.perf_counter()
    if advice.table.empty or not advice.choice:
        raise SystemExit(f"there is no advice on the {call.title}")
    return answered - started, time.perf_counter() - started


def main() -> None:
    rows = []
    for title, (parameters, horizon, rho, strike) in CALLS.items():
        model = cirlab.CIR(*parameters)
        terms: dict[str, Any] = {"rho": rho, "spot": 100, "strike": strike, "within": 0.02}
        monthly, daily = (
            cirlab.payoff("geometric_asian_call", **terms, fixings=n) for n in (12, 252)
        )
        calls = cirlab.payoff("heston_call", **terms), monthly
        # A small request compiles or loads every scheme before the clock starts.
        cirlab.advise(
            model, horizon=horizon, quantities=calls, dt=[horizon / 12], paths=1000
        ).summary()
        times = [
            [t for call in calls for t in seconds(model, horizon, call)] for _ in range(ROUNDS)
        ]
        answer, whole, asian, all_asian = map(statistics.median, zip(*times, strict=True))
        many = " and ".join(f"{each:.0f} s" for each in seconds(model, horizon, daily))
        rows.append((title, f"{asian / answer:.1f}×", f"{all_asian / whole:.1f}×", many))
    table(("call", "12 fixings: the answer", "the table", "252 fixings: both"), rows)
