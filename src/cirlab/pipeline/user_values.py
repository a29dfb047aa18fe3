"""A hash of the values behind a user's scheme or payoff, which may come from data files."""

import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cirlab.base.files import digest
from cirlab.engine.fingerprint import values_behind
from cirlab.model import CIR
from cirlab.schemes.base import Scheme

# Any model will do: it only has to make `constants` read whatever it reads.
_PROBE = CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)


def scheme_values(scheme: Scheme) -> str:
    """Covers the constants that its functions name, and what its methods answer for one model."""
    functions = [member for _, member in inspect.getmembers(type(scheme), callable)]
    named = values_behind(*functions)
    facts = [getattr(scheme, fact) for fact in Scheme.__annotations__ if fact != "advance"]
    return digest([named, facts, scheme_answers(scheme, _PROBE, [1 / 8])])


def scheme_answers(scheme: Scheme, model: CIR, dts: Iterable[float]) -> str:
    """Covers what its methods answer for one model, at these step sizes."""
    methods = (scheme.arguments, scheme.why_not, scheme.moment_map)
    return digest([_answer(method, model, float(dt)) for dt in dts for method in methods])


def payoff_values(payoff: Any) -> str:
    """Covers the constants that its function names, and its values at a few points."""
    answer = _answer(lambda x: tuple(payoff.values(x)), np.geomspace(1e-4, 10, 41))
    return digest([values_behind(payoff.function), answer])


def defining_files(instance: object) -> list[Path]:
    """The files of an object's class and its bases, with the helpers that they imported."""
    modules = [sys.modules.get(kind.__module__) for kind in type(instance).__mro__]
    modules.append(getattr(instance, "module", None))  # that of a payoff from a file
    modules += [helper for module in modules for helper in getattr(module, "__helpers__", ())]
    return [Path(file) for module in modules if (file := getattr(module, "__file__", None))]


def _answer(function: Callable[..., object], *arguments: object) -> object:
    try:
        answer = function(*arguments)
    except Exception as error:
        return type(error).__name__
    # Rounded, because the nodes of a cluster may differ in the last digits.
    return [f"{value:.10g}" for value in answer] if isinstance(answer, tuple) else answer
