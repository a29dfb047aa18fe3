"""How soon `advise` gives its choice for a Heston call, and how soon its whole table."""

import json
import statistics
import subprocess
import sys

from benchmarks.measure import table

ROUNDS = 3

# The model, the expiry, the correlation and the strike. The tolerance is 0.02 on a spot of 100.
CALLS = {
    "one year, δ = 0.76": ((1.5768, 0.0398, 0.5751, 0.0175), 1, -0.5711, 100),
    "one year, δ = 1.27": ((6.21, 0.019, 0.61, 0.010201), 1, -0.7, 100),
    "two years, δ = 1.25": ((1.3253, 0.0354, 0.3877, 0.0174), 2, -0.7165, 110),
    "ten years, δ = 0.08": ((0.5, 0.04, 1, 0.04), 10, -0.9, 100),
}

# A new process. A first, small request compiles or loads every scheme before the clock starts.
ADVISE = """
import json, sys, time, cirlab
parameters, horizon, rho, strike = json.loads(sys.argv[1])
call = cirlab.payoff("heston_call", rho=rho, spot=100, strike=strike, within=0.02)
request = {"model": cirlab.CIR(*parameters), "horizon": horizon, "quantities": [call]}
cirlab.advise(**request, dt=[horizon / 8], paths=1000).table
started = time.perf_counter()
advice = cirlab.advise(**request)
assert str(advice).startswith("Use")
answered = time.perf_counter()
advice.table
print(answered - started, time.perf_counter() - started)
"""


def seconds(call: object) -> list[float]:
    """Until the answer, and until the whole table."""
    output = subprocess.check_output([sys.executable, "-c", ADVISE, json.dumps(call)])
    return [float(word) for word in output.split()]


def main() -> None:
    rows = []
    for title, call in CALLS.items():
        times = [seconds(call) for _ in range(ROUNDS)]
        answer, whole = map(statistics.median, zip(*times, strict=True))
        rows.append((title, f"{answer:.1f}", f"{whole:.1f}", f"{answer / whole:.2f}"))
    table(("call", "seconds to the answer", "to the table", "ratio"), rows)
