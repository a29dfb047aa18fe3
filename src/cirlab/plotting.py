"""The workflow's figure for any of our results."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from cirlab.advice.advice import Advice
from cirlab.base.discovery import resolve
from cirlab.base.errors import CirlabError, unknown
from cirlab.experiments.catalogue import figures
from cirlab.results.migration import migrated
from cirlab.results.path_figures import paths
from cirlab.results.style import styled


def plot(result: Any, figure: str | None = None) -> Figure:
    """Draw a result.

    Args:
        result: Paths from `simulate`; a dataset from an experiment, or opened from `results/`;
            or an advice. A mapping of titles to results of one kind gives a column for each.
        figure: Which figure, if the dataset has two: "weak_estimators" for `weak_order`, or
            "second_moment" for `moments`.

    Returns:
        A matplotlib figure, to show in a notebook or to save with its `savefig`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> figure = cirlab.plot(cirlab.simulate(model, "exact", steps=50, paths=200, seed=1))
        >>> figure.axes[0].get_xlabel()
        'time $t$'
    """
    several = isinstance(result, Mapping) and not isinstance(result, xr.Dataset) and result
    results = {str(title): item for title, item in result.items()} if several else {"": result}
    datasets = {title: _dataset(item) for title, item in results.items()}
    choices: dict[str, Any] = {"paths": paths} if all("x" in d for d in datasets.values()) else {}
    for name, (_, record) in figures().items():
        if all(record.known_by in [*data, *data.attrs] for data in datasets.values()):
            choices[name] = resolve(record.draw)
    if not choices:
        raise CirlabError("there is no one figure for this; pass whole results of one kind")
    if figure is not None and figure not in choices:
        raise CirlabError(unknown("figure for this result", figure, choices))

    first = next(iter(results.values()))
    options = first.goal._asdict() if isinstance(first, Advice) else {}
    with styled():
        drawn: Figure = choices[figure or next(iter(choices))](datasets, **options)
        drawn.draw_without_rendering()  # ticks take their style when they are first drawn
    drawn.set_dpi(150)
    return drawn


def _dataset(result: Any) -> xr.Dataset:
    if isinstance(result, Advice):
        return result.data
    if isinstance(result, xr.DataArray) and "method" in result.attrs and "time" in result.coords:
        return result.to_dataset(name="x", promote_attrs=True)
    if isinstance(result, xr.Dataset) and "x" in result:
        return _dataset(result["x"])
    if isinstance(result, xr.Dataset) and "format_version" in result.attrs:
        return migrated(result)
    raise CirlabError(f"cannot plot this {type(result).__name__}: it is not a result of cirlab's")
