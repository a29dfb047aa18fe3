"""Writing that leaves either the whole file or no file, and hashes of files and settings."""

import errno
import glob
import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from cirlab.base.errors import CirlabError

# By the system's error number. Any other error most often comes from a full disk.
_ADVICE: dict[int | None, str] = {
    **dict.fromkeys([errno.EACCES, errno.EPERM, errno.EROFS], "its folder is read-only"),
    **dict.fromkeys([errno.EEXIST, errno.ENOTDIR], "a file stands where its folder should be"),
    errno.EISDIR: "a folder has that name",
    errno.ENOENT: "another run or program deleted it, or its folder, during the write",
}

# A draft that is younger than this may belong to another process, which is still writing it.
_ABANDONED_AFTER_SECONDS = 600


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a private name to write to. Once it is safely on disk, it becomes `path`."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _delete_abandoned_drafts(path)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
        cause = getattr(error, "strerror", None) or error
        advice = _ADVICE.get(getattr(error, "errno", None), "is the disk full?")
        raise CirlabError(f"cannot write {path} ({cause}); {advice}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _delete_abandoned_drafts(path: Path) -> None:
    for draft in path.parent.glob(f".{glob.escape(path.name)}.{8 * '[0-9a-f]'}.part"):
        with suppress(FileNotFoundError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                draft.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write the whole file, or none."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def named_from(folder: Path, path: Path) -> Path:
    """`path` relative to `folder` if it lies inside, and else as it is."""
    return path.relative_to(folder) if path.is_relative_to(folder) else path


def digest(value: object) -> str:
    """A hash of plain data."""
    return sha256(json.dumps(value, default=repr).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """A hash of a file's content."""
    try:
        return sha256(path.read_bytes()).hexdigest()[:16]
    except OSError as error:
        raise CirlabError(f"cannot read {path}: {error.strerror}") from None
