"""A config as a file: the mistakes that Snakemake hides or reports badly, and the defaults."""

import codecs
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from cirlab.base.errors import CirlabError


def read_checked(path: Path) -> str:
    """The text of a config file, once it is known to be YAML with no repeated key."""
    try:
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8")
        _refuse_repeats(path, yaml.compose(text, yaml.SafeLoader), set())
    except OSError as error:
        raise CirlabError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise CirlabError(
            f"{path}, line {line}: this is not UTF-8; save the file as UTF-8"
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise CirlabError(f"{path}{where}: this is not valid YAML ({problem})") from None
    return text


def _refuse_repeats(path: Path, node: yaml.Node | None, visited: set[int]) -> None:
    """YAML keeps only the last of two equal keys, which would silently drop a whole section."""
    if not isinstance(node, yaml.MappingNode) or id(node) in visited:
        return
    visited.add(id(node))
    seen = set()
    for key, value in node.value:
        if str(key.value) in seen:
            line = key.start_mark.line + 1
            raise CirlabError(f"{path}, line {line}: the key {key.value!r} is given twice")
        seen.add(str(key.value))
        _refuse_repeats(path, value, visited)


def with_defaults(config: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge and all else replaces. The defaults' keys stay first and in their order."""
    merged = dict(defaults)
    for key, value in config.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = with_defaults(value, merged[key]) if nested else value
    return merged
