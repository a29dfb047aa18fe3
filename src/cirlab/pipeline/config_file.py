"""A config as a file: the mistakes that Snakemake hides or reports badly."""

import os
import re
from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from cirlab.base.errors import CirlabError

# Text from web pages has spaces that YAML takes for letters: in the indentation, or after a key.
_FALSE_SPACE = re.compile("(?m)^ *-?([\\w.-]+:)?[\u00a0\u2000-\u200d\u202f\u3000]")

# How alike a key and one of ours must be, from 0 to 1, for it to count as a misspelling.
_MISSPELT = 0.75


class _Loader(yaml.FullLoader):
    """Refuses a repeated key, since YAML would keep only the last and drop a whole section."""

    def compose_mapping_node(self, anchor: Any) -> Any:
        mapping = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in mapping.value:
            name = str(key.value)
            if name in seen:
                problem = f"the key {name!r} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            if _FALSE_SPACE.match(name):
                problem = f"{name!r} needs an ordinary space"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(name)
        return mapping


def read_config(path: str | Path) -> dict[str, Any]:
    """The settings in a YAML file. One that holds only comments has none."""
    try:
        settings = yaml.load(Path(path).read_bytes(), _Loader)
    except OSError as error:
        raise CirlabError(f"cannot read {path}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        place = f"{path}, line {error.problem_mark.line + 1}"
        stray = _FALSE_SPACE.search(error.problem_mark.buffer)
        problem = f"{stray[0]!r} needs an ordinary space" if stray else error.problem
        raise CirlabError(f"{place}: this is not valid YAML ({problem})") from None
    except yaml.YAMLError:
        raise CirlabError(f"{path}: this is not UTF-8 text; save the file as UTF-8") from None
    except ValueError as error:  # as for 2024-13-01, which YAML takes for a date
        raise CirlabError(f"{path}: this is not valid YAML ({error})") from None
    if not isinstance(settings, dict | None):
        raise CirlabError(f"{path}: expected keys and values, such as `scale: 0.1`")
    return settings or {}


def key_of_another_program(path: Path, our_keys: Collection[str]) -> str | None:
    """A key that shows the file to be another program's, or None if the file is ours.

    It is ours if most of its keys are. So a file with a slip in it gets an error, and is not
    passed over for the defaults.
    """
    keys = _top_keys(path)
    foreign = [key for key in keys if not get_close_matches(key, our_keys, cutoff=_MISSPELT)]
    is_ours = not foreign or len(foreign) < len(keys) / 2
    return None if is_ours else foreign[0]


def _top_keys(path: Path) -> list[str]:
    """The file's outermost keys. If it is no config, they are read from the starts of its lines."""
    try:
        return [str(key) for key in read_config(path)]
    except CirlabError:
        if not os.access(path, os.R_OK):
            raise
        text = path.read_text("utf-8-sig", errors="replace")
    # A list has no keys, so its dash stands for a foreign one.
    return re.findall(r"(?m)^[\w.-]+(?= *[:=])|\A-(?= )", text)
