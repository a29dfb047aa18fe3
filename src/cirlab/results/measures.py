"""What a dataset's errors measure, and the formula for that."""

from typing import Any

from cirlab.simulation.norms import FINAL, MEAN, PATH, RMS

#: The attributes that say so, with the paper's values. A dataset that lacks one has that value.
PAPER_MEASURE = {"norm": MEAN, "over": FINAL, "payoff": "mean"}

#: By `norm` and `over`, the formula of a strong error.
FORMULAS = {
    (MEAN, FINAL): "E|X_N - X_ref(T)|",
    (RMS, FINAL): "sqrt(E|X_N - X_ref(T)|^2)",
    (MEAN, PATH): "E max_n |X_n - X_ref(t_n)|",
    (RMS, PATH): "sqrt(E max_n |X_n - X_ref(t_n)|^2)",
}
_AXIS_LABELS = {
    (MEAN, FINAL): r"$\mathrm{E}\,|X_N - X_{\mathrm{ref}}(T)|$",
    (RMS, FINAL): r"$(\mathrm{E}\,|X_N - X_{\mathrm{ref}}(T)|^2)^{1/2}$",
    (MEAN, PATH): r"$\mathrm{E}\,\mathrm{max}_n\,|X_n - X_{\mathrm{ref}}(t_n)|$",
    (RMS, PATH): r"$(\mathrm{E}\,\mathrm{max}_n\,|X_n - X_{\mathrm{ref}}(t_n)|^2)^{1/2}$",
}


def measure_of(data: Any) -> dict[str, str]:
    """A dataset's value of each attribute in `PAPER_MEASURE`."""
    return {name: str(data.attrs.get(name, value)) for name, value in PAPER_MEASURE.items()}


def strong_axis_label(data: Any) -> str:
    """The formula of a dataset's strong errors, for a figure."""
    measure = measure_of(data)
    return _AXIS_LABELS[measure["norm"], measure["over"]]


def weak_axis_label(data: Any) -> str:
    """The formula of a dataset's weak errors, for a figure."""
    if measure_of(data)["payoff"] == "mean":
        return r"$|\mathrm{E}\,X_N - \mathrm{E}\,X(T)|$"
    return r"$|\mathrm{E}\,f(X_N) - \mathrm{E}\,f(X(T))|$"
