"""What every result says about its origin. Nothing here depends on the clock or the machine."""

import json
from dataclasses import asdict
from typing import Any

from cirlab import __version__
from cirlab.model import CIR
from cirlab.schemes.base import Scheme

FORMAT_VERSION = 2


def describe_run(model: CIR, **settings: Any) -> dict[str, Any]:
    """A dataset's attributes: the model, the `settings`, cirlab's version and the format's."""
    return {
        **asdict(model),
        "delta": model.delta,
        **settings,
        "cirlab_version": __version__,
        "format_version": FORMAT_VERSION,
    }


def options_text(scheme: Scheme) -> str:
    """A scheme's options as JSON."""
    return json.dumps(scheme.options, sort_keys=True, default=repr)
