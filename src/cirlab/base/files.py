"""Writing that leaves either the whole file or no file."""

import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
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
