"""Seeds the property-based tests, and makes plain `pytest` the quick tier."""

import gc

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# Imports and compiling make many objects and little garbage, and they are much of our time.
gc.set_threshold(100_000)

QUICK = "not slow"
LONGEST = ("test_first_steps.py", "test_installed.py", "test_slurm.py")


def pytest_configure(config):
    """Whoever chooses tests, by a path, -k or -m, gets them from both tiers."""
    named = config.args_source == pytest.Config.ArgsSource.ARGS
    if not (named or config.option.keyword or config.option.markexpr):
        config.option.markexpr = QUICK


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in LONGEST)


def pytest_unconfigure(config):
    is_worker = hasattr(config, "workerinput")
    if config.option.markexpr == QUICK and not is_worker:
        print("That was the quick tier. The rest is `./run pytest -m slow`; `.ci/run` runs both.")
