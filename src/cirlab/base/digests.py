"""Short hashes of settings and of files."""

import json
from hashlib import sha256
from pathlib import Path

from cirlab.base.errors import CirlabError


def digest(value: object) -> str:
    """A hash of plain data."""
    return sha256(json.dumps(value, default=repr).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """A hash of a file's content."""
    try:
        return sha256(path.read_bytes()).hexdigest()[:16]
    except OSError as error:
        raise CirlabError(f"cannot read {path}: {error.strerror}") from None
