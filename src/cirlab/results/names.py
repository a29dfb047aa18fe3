"""How the paper's schemes are titled, and which of them a figure brings forward or holds back."""

import json

import xarray as xr


def scheme_title(run: xr.Dataset) -> str:
    """The paper's name for a scheme under one of our default labels, and else its label."""
    label, options = str(run["scheme"].item()), json.loads(run["options"].item())
    if is_the_papers(run) and label in ("milstein", "milstein_1.5"):
        return f"θ = {options['theta']:g}"
    if run["method"].item() == "alfonsi_explicit" and label == "E0":
        return f"E({options['lam']:g})"
    return label


def is_the_papers(run: xr.Dataset) -> bool:
    """Whether it is θ-Milstein, which is drawn on top."""
    return bool(run["method"].item() == "theta_milstein")


def is_conjecture(run: xr.Dataset) -> bool:
    """Whether it is HH_wide, which is drawn lightly and does not set the axes."""
    return bool(run["method"].item() == "hefter_herzwurm" and "wide" in run["options"].item())
