"""The record that a finished job leaves under `provenance/`.

A stamp holds the job's key, and the hashes of its code and of the files that it read and wrote.
Those files are named from `outdir`, so a folder of results can be copied or moved.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cirlab.base.files import digest, file_digest, named_from, write_bytes
from cirlab.base.user_code import PACKAGE

Stamp = dict[str, Any]


def stamp_path(outdir: Path, name: str, outputs: Iterable[Path]) -> Path:
    """The place of a job's stamp. A copy of a rule that writes other files gets its own."""
    usual = _usual_path(outdir, name)
    output_names = [recorded_name(outdir, output) for output in outputs]
    stamp = read_stamp(usual)
    if not stamp or list(stamp["outputs"]) == output_names:
        return usual
    return usual.with_stem(f"{usual.stem}-{digest(output_names)}")


def stamp_of(outdir: Path, name: str) -> Stamp:
    """The stamp of the job with this name. It is empty if there is none."""
    return read_stamp(_usual_path(outdir, name))


def _usual_path(outdir: Path, name: str) -> Path:
    return outdir / "provenance" / f"{name}.json"


def recorded_name(outdir: Path, file: Path) -> str:
    """How a stamp names a file."""
    return str(named_from(outdir, file))


def hashes(outdir: Path, files: Iterable[Path]) -> dict[str, str]:
    """The hash of each file, by its recorded name."""
    return {recorded_name(outdir, file): file_digest(file) for file in files}


def read_stamp(path: Path) -> Stamp:
    """A stamp. One that is missing, damaged or in an earlier layout is empty."""
    try:
        stamp = json.loads(path.read_bytes())
        whole = isinstance(stamp["inputs"], dict) and isinstance(stamp["outputs"], dict)
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return stamp if whole and "name" in stamp else {}


def stamps_by_output(outdir: Path) -> dict[tuple[str, str], Stamp]:
    """Every stamp, under the recorded name and the hash of each file that its job wrote."""
    by_output = {}
    for path in sorted(outdir.glob("provenance/**/*.json")):
        stamp = read_stamp(path)
        for name, file_hash in stamp.get("outputs", {}).items():
            by_output[name, file_hash] = stamp
    return by_output


def stamps_behind(outdir: Path, file_hashes: Mapping[str, str]) -> list[Stamp]:
    """The stamps of the jobs that made these files and of all before them, the earliest first."""
    makers = stamps_by_output(outdir)
    found: dict[str, Stamp] = {}

    def add_makers_of(file_hashes: Mapping[str, str]) -> None:
        for file in file_hashes.items():
            stamp = makers.get(file)
            if stamp and stamp["name"] not in found:
                add_makers_of(stamp["inputs"])
                found[stamp["name"]] = stamp

    add_makers_of(file_hashes)
    return list(found.values())


def our_code(code: Mapping[str, str], scripts: Path) -> dict[str, str]:
    """The hashes of those files that are cirlab's, under names that fit any copy of it."""
    folders = _code_folders(scripts)
    named = {}
    for file, file_hash in code.items():
        path = Path(file).resolve()
        for prefix, folder in folders.items():
            if path.is_relative_to(folder):
                named[f"{prefix}/{path.relative_to(folder)}"] = file_hash
                break
    return named


def changed_code(stamps: Iterable[Stamp], scripts: Path) -> Path | None:
    """A file of cirlab's that is not as it was when these jobs ran, if there is one."""
    folders = _code_folders(scripts)
    recorded = {file for stamp in stamps for file in stamp["code"].items()}
    for name, file_hash in sorted(recorded):
        prefix, _, rest = name.partition("/")
        path = folders[prefix] / rest
        if not path.is_file() or file_digest(path) != file_hash:
            return path
    return None


def _code_folders(scripts: Path) -> dict[str, Path]:
    # The scripts come first, because an installed package holds them.
    return {"scripts": scripts.resolve(), "cirlab": PACKAGE}


def write_stamp(path: Path, stamp: Mapping[str, Any]) -> None:
    """Save a stamp: `name`, `key`, the `hashes` of `inputs` and `outputs`, and any other facts."""
    write_bytes(path, json.dumps(stamp, indent=1, ensure_ascii=False).encode())
