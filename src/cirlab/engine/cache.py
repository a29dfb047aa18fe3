"""Compiled loops on disk. A file is checked before it is used, and a bad one is replaced."""

import pickle
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from cirlab.base.errors import CirlabError
from cirlab.base.files import write_bytes

_CHECKSUM_BYTES = sha256().digest_size


class CheckedCache(FunctionCache):
    """One file for a function whose name holds its fingerprint: a checksum, and then its code.

    numba chooses the folder. Its own files have no checksum, so it would run damaged machine
    code. Its loader also imports the whole compiler, which takes longer than many of our jobs.
    """

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        self._path = Path(self.cache_path, f"{self._impl.filename_base}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None to have numba compile it and save it again."""
        try:
            content = self._path.read_bytes()
        except OSError:
            return None
        checksum = content[:_CHECKSUM_BYTES]
        code = content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(code):
            return None
        rtsys.initialize(context)  # the allocator, which cached code may call
        return self._impl.rebuild(context, pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save the function. If that fails, as on a full disk, the next process compiles too."""
        if self._impl.check_cachable(compiled):
            code = dumps(self._impl.reduce(compiled))
            with suppress(CirlabError):
                write_bytes(self._path, self._checksum(code) + code)

    def _checksum(self, code: bytes) -> bytes:
        """It covers the name too, so that one loop's file cannot pass for another's."""
        return sha256(self._path.name.encode() + code).digest()
