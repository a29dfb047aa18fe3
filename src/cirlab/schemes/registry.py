"""Finds schemes: the built-in ones by method name, and a user's own by file."""

import inspect
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cirlab.base import checks
from cirlab.base.errors import CirlabError, SchemeError, at
from cirlab.base.options import with_options
from cirlab.base.registry import defined_in
from cirlab.base.user_code import load_module, loaded_from
from cirlab.engine.user_values import Values, answer_of, require_same_values, values_behind
from cirlab.model import CIR
from cirlab.schemes.base import Scheme, built_in_schemes, require_declared, require_sound

#: Short names, which the default config uses too. Any other scheme's label is its method.
LABELS: dict[str, tuple[str, dict[str, Any]]] = {
    "milstein": ("theta_milstein", {"theta": 1}),
    "milstein_1.5": ("theta_milstein", {"theta": 1.5}),
    "HM": ("higham_mao", {}),
    "DI": ("drift_implicit", {}),
    "E0": ("alfonsi_explicit", {"lam": 0}),
    "HH": ("hefter_herzwurm", {}),
    "HH_wide": ("hefter_herzwurm", {"floor": "wide"}),
    "MS": ("llamazares_tocino", {}),
    "M1": ("llamazares_tocino_m1", {}),
    "QE": ("quadratic_exponential", {}),
}


#: The labels of adaptive schemes. A comparison cannot run them, so its "all" leaves them out.
ADAPTIVE_LABELS: dict[str, tuple[str, dict[str, Any]]] = {
    "milstein_adaptive": ("theta_milstein", {"theta": 1, "adapt": 0.5}),
    "foster_adaptive": ("foster", {"adapt": 0.5}),
}


class Label(str):
    """A label that still knows its `scheme`, so that passing it on loses no option."""

    scheme: Scheme


def label_for(label: str, instance: Scheme) -> str:
    """`label`, in a form that every function takes to mean this `instance` of a scheme."""
    with suppress(CirlabError):  # the label need not be a built-in name
        built_in = scheme(label)
        if type(instance) is type(built_in) and instance == built_in:
            return label  # plain text is kinder to YAML and the like
    bound = Label(label)
    bound.scheme = instance
    return bound


def methods() -> dict[str, type[Scheme]]:
    """List the built-in schemes.

    Returns:
        Each one's class, by method name.

    Example:
        >>> import cirlab
        >>> cirlab.methods()["theta_milstein"].needs
        'θ ≥ 1, σ² ≤ 4αμ'
    """
    return dict(built_in_schemes())


def scheme(
    method: str | Scheme | None = None, *, file: str | Path | None = None, **options: Any
) -> Scheme:
    """Make a built-in scheme, or one from a file of your own.

    Args:
        method: A name from `cirlab.methods()`, or a label of the default config, such as "QE".
            With `file`, it chooses among several schemes. It may also be a scheme, or an advice's
            `scheme`, to be given other options.
        file: A Python file that defines a subclass of `cirlab.Scheme`.
        options: The scheme's own options, such as `theta`. Any scheme that is a function of the
            Brownian path also takes `adapt`, for steps that shorten near zero, and `max_halvings`.

    Returns:
        The scheme.

    Example:
        >>> import cirlab
        >>> cirlab.scheme("theta_milstein", theta=1.5)
        ThetaMilstein(theta=1.5)
        >>> cirlab.scheme("foster", adapt=0.5)
        Foster(adapt=0.5)
    """
    if isinstance(method, Label | Scheme) and file is None:
        given = method.scheme if isinstance(method, Label) else method
        if not options:
            return given
        name = method if isinstance(method, Label) else given.method
        return with_options(type(given), name, given.options | options)

    kinds = methods() if file is None else load_file(checks.path("file", file))
    if method is None and file is not None and len(kinds) == 1:
        (method,) = kinds
    if method is None:
        raise CirlabError(f"method is missing; choose from {', '.join(kinds)}")
    labels = LABELS | ADAPTIVE_LABELS
    if file is None and isinstance(method, str) and method in labels:
        method, label_options = labels[method]
        options = label_options | options
    method = checks.one_of("method", method, kinds)

    require_declared(kinds[method], options)
    return _with_sound_cost(with_options(kinds[method], method, options))


def default_schemes() -> dict[str, Scheme]:
    """The schemes of the default config that take equal steps, by label."""
    labelled = {method for method, _ in LABELS.values()}
    unlabelled = [method for method in methods() if method not in labelled]
    return {name: scheme(name) for name in [*LABELS, *unlabelled]}


def as_scheme(given: object) -> Scheme:
    """A scheme from itself, or from the name of a built-in one."""
    if isinstance(given, str):
        return scheme(given)
    if isinstance(given, type) and issubclass(given, Scheme):
        raise CirlabError(f"{given.__name__} is a class; pass {given.__name__}() instead")
    if not isinstance(given, Scheme):
        raise CirlabError(
            f"a scheme must be a name or be made by cirlab.scheme(), not be {given!r}"
        )
    return _with_sound_cost(given)


def _with_sound_cost(instance: Scheme) -> Scheme:
    """`instance`, if its cost is positive. One that costs nothing would win every comparison."""
    with at(instance.method):
        checks.positive("relative_cost", instance.relative_cost)
    return instance


def load_file(path: Path) -> dict[str, type[Scheme]]:
    """The schemes that a user's file defines, by method name."""
    defined = defined_in(load_module(path, SchemeError), Scheme)
    kinds = [kind for kind in defined if hasattr(kind, "advance")]
    if not kinds:
        raise SchemeError(f"{path} defines no subclass of cirlab.Scheme with an advance method")
    for kind in kinds:
        with at(str(path)):
            require_sound(kind)
    named = {kind.method: kind for kind in kinds}
    if len(named) < len(kinds):
        raise SchemeError(f"{path}: two schemes share one method name; give each its own")
    return named


def options_text(scheme: Scheme) -> str:
    """A scheme's options as JSON."""
    return json.dumps(scheme.options, sort_keys=True, default=repr)


def scheme_settings(instance: Scheme, model: CIR, dts: Iterable[float]) -> dict[str, Any]:
    """A scheme as plain data. A user's may read data files, so its values are hashed too."""
    file = loaded_from(type(instance))
    settings: dict[str, Any] = {
        "method": instance.method,
        "file": file,
        "options": instance.options,
    }
    if file:
        settings["values"] = _values(instance)
        settings["answers"] = values_behind(_answers(instance, model, dts))
    return settings


def scheme_from_settings(label: str, settings: Mapping[str, Any]) -> Scheme:
    """The scheme that gave these `settings`."""
    instance = scheme(settings["method"], file=settings["file"], **settings["options"])
    if settings["file"]:
        require_same_values(f"scheme {label!r}", settings["values"], _values(instance))
    return instance


def _values(instance: Scheme) -> Values:
    """The constants that its functions name, its facts, and its answers for one model."""
    functions = [member for _, member in inspect.getmembers(type(instance), callable)]
    facts = [getattr(instance, fact) for fact in Scheme.__annotations__ if fact != "advance"]
    # Any model will do: it only has to make the method `constants` read whatever it reads.
    any_model = CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
    answers = _answers(instance, any_model, dts=[1 / 8])
    return values_behind(functions, facts, answers)


def _answers(instance: Scheme, model: CIR, dts: Iterable[float]) -> list[object]:
    """Its arguments, its refusal and its moment map, at each step size."""

    def rule_arguments(model: CIR, dt: float) -> tuple[float, ...]:
        return instance.step_rule(model, dt).constants

    answers = []
    for dt in dts:
        for function in (instance.arguments, rule_arguments, instance.why_not, instance.moment_map):
            answers.append(answer_of(function, model, float(dt)))
    return answers
