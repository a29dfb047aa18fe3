"""A user's settings, merged into the paper's."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cirlab.pipeline.config_file import read_config
from cirlab.schemes.registry import methods


@dataclass(frozen=True)
class MergedConfig:
    """A value for every key, yet to be checked, and the folders where its files may lie."""

    values: dict[str, Any]
    folders: list[Path]


def merged_config(
    config: Mapping[str, Any], home: Path, config_files: Iterable[str | Path] = ()
) -> MergedConfig:
    """`config`, which came from `config_files`, over the config.yaml in `home`."""
    files = [Path(file) for file in config_files]
    for file in filter(Path.is_file, files):
        read_config(file)  # for the mistakes that Snakemake passed over as it read the file
    defaults = read_config(home / "config.yaml")
    defaults["schemes"] = _built_in_schemes(defaults["schemes"], config.get("schemes"))
    folders = [file.parent for file in files]
    return MergedConfig(with_defaults(config, defaults), [*folders, home])


def _built_in_schemes(listed: dict[str, Any], given: object) -> dict[str, Any]:
    """The definitions that the user's `given` schemes are merged into."""
    # A method that config.yaml does not mention is defined under its own name.
    mentioned = {choice.get("method") for choice in listed.values()}
    unmentioned = {name: {"method": name} for name in methods() if name not in mentioned}
    schemes = listed | unmentioned
    if isinstance(given, Mapping):
        for label in schemes.keys() & given.keys():
            if _is_another_scheme(given[label], schemes[label]):
                schemes[label] = {}  # emptied, not deleted, so that no other scheme's colour moves
    return schemes


def _is_another_scheme(choice: object, default: Mapping[str, Any]) -> bool:
    """Whether the user's `choice` names a file or a method that the `default` does not."""
    if not isinstance(choice, Mapping):
        return False
    return any(choice.get(key) not in (None, default.get(key)) for key in ("file", "method"))


def with_defaults(config: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge and all else replaces. The defaults' keys stay first and in their order."""
    merged = dict(defaults)
    for key, value in config.items():
        if isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = with_defaults(value, merged[key])
        else:
            merged[key] = value
    return merged
