"""A user's code as text, with its hash, so that a result can say what it was made from."""

import inspect
from functools import partial
from hashlib import sha256
from pathlib import Path
from tokenize import TokenError
from types import ModuleType
from typing import Any, TypedDict


class Listing(TypedDict):
    """A file, or a function or class. What is withheld, or what Python has not kept, is None."""

    name: str
    sha256: str | None
    source: str | None


def file_listings(module: ModuleType) -> list[Listing]:
    """A file that `load_module` ran, and then its helpers. No name shows where they lay."""
    listings = [_listing(Path(str(module.__file__)).name, module.__source__)]
    for helper in module.__helpers__:
        stem = helper.__name__.replace(".", "/")
        is_package = hasattr(helper, "__path__")
        listing = _listing(f"{stem}/__init__.py" if is_package else f"{stem}.py", helper.__source__)
        # A module from another folder is the user's library, which is not ours to pass on.
        if not Path(helper.__file__).resolve().is_relative_to(module.__path_run__.parent):
            listing["source"] = None
        listings.append(listing)
    return listings


def listing_of(thing: Any) -> Listing:
    """A function or a class that was passed as an object."""
    if isinstance(thing, partial):
        listing = listing_of(thing.func)
        bound = [
            *map(repr, thing.args),
            *(f"{key}={each!r}" for key, each in thing.keywords.items()),
        ]
        listing["name"] += f" with {', '.join(bound)}"
        return listing
    if not hasattr(thing, "__name__"):
        thing = type(thing)  # it is an object that can be called
    name = thing.__name__
    try:
        return _listing(name, inspect.getsource(thing).encode())
    except (OSError, TypeError, SyntaxError, TokenError):
        # It was typed at a prompt, or is no plain function, or its file has changed.
        return Listing(name=name, sha256=None, source=None)


def _listing(name: str, source: bytes) -> Listing:
    # Python runs a file whose comments are in another encoding, so they must not stop us.
    text = source.decode("utf-8-sig", errors="replace")
    return Listing(name=name, sha256=sha256(source).hexdigest(), source=text)
