"""The record that a finished job leaves under `provenance/`.

A stamp holds the job's key, and the hashes of the files that it read and wrote. Those files are
named from `outdir`, so a folder of results can be copied or moved.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cirlab.base.files import digest, file_digest, named_from, write_bytes

Stamp = dict[str, Any]


def stamp_path(outdir: Path, name: str, outputs: Iterable[Path]) -> Path:
    """The place of a job's stamp. A copy of a rule that writes other files gets its own."""
    usual = outdir / "provenance" / f"{name}.json"
    output_names = [recorded_name(outdir, output) for output in outputs]
    stamp = read_stamp(usual)
    if not stamp or list(stamp["outputs"]) == output_names:
        return usual
    return usual.with_stem(f"{usual.stem}-{digest(output_names)}")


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


def write_stamp(path: Path, stamp: Mapping[str, Any]) -> None:
    """Save a stamp: `name`, `key`, the `hashes` of `inputs` and `outputs`, and any other facts."""
    write_bytes(path, json.dumps(stamp, indent=1, ensure_ascii=False).encode())
