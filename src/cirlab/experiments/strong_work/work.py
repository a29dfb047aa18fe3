"""What a path costs in `simulate`, in steps of θ-Milstein. The benchmarks check these numbers."""

from typing import Any

# What an adaptive scheme adds for each path, for each step of Δ, and for each split of a step.
_PATH_COST = 100
_ROOT_COST = 4
_SPLIT_COST = 9


def split_work(step_cost: float) -> float:
    """What one further step adds. A split has two halves, and a path tries both as steps."""
    return 2 * step_cost + _SPLIT_COST


def adaptive_work(step_cost: float, count: Any, mean_steps: Any) -> Any:
    """The work of a path that takes `mean_steps` steps, where Δ would give `count` of them."""
    splits = mean_steps - count
    return _PATH_COST + count * (step_cost + _ROOT_COST) + splits * split_work(step_cost)
