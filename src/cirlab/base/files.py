"""Writing that leaves either the whole file or no file, and hashes of files and settings."""

import glob
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

from cirlab.base.errors import CirlabError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a private name to write to. Once it is safely on disk, it becomes `path`."""
    for abandoned in path.parent.glob(f".{glob.escape(path.name)}.*.part"):
        abandoned.unlink(missing_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
        cause = getattr(error, "strerror", None) or error
        raise CirlabError(f"cannot write {path} ({cause}); is the disk full?") from None
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write the whole file, or none."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def digest(value: object) -> str:
    """A hash of plain data."""
    return sha256(json.dumps(value, default=repr).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """A hash of a file's content."""
    try:
        return sha256(path.read_bytes()).hexdigest()[:16]
    except OSError as error:
        raise CirlabError(f"cannot read {path}: {error.strerror}") from None
