"""Keeps a run from writing a file that another run reads or writes.

Snakemake's own lock does not hold between working folders, nor for runs that start together.
"""

import errno
import fcntl
import os
import zlib
from pathlib import Path

from cirlab.base.errors import CirlabError
from cirlab.results.stamps import recorded_name


def claim(outdir: Path, reading: set[Path], writing: set[Path]) -> None:
    """Reserve these files until this process ends. Other runs may use the rest of `outdir`."""
    lock = outdir / "provenance" / "lock"
    try:
        lock.parent.mkdir(parents=True, exist_ok=True)
        # Never closed: the system frees the locks when the process ends, even by kill -9.
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError:
        return  # the first job that writes there will say what is wrong
    # In one order, so that of two runs that start together, one goes on.
    for file in sorted(reading | writing):
        kind = fcntl.LOCK_EX if file in writing else fcntl.LOCK_SH
        # Each file stands for one byte of the lock, which may lie beyond its end.
        place = zlib.crc32(os.fsencode(recorded_name(outdir, file)))
        try:
            fcntl.lockf(descriptor, kind | fcntl.LOCK_NB, 1, place)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                return  # some file systems of clusters have no locks
            raise CirlabError(
                f"another run is using {file}; wait for it to end, or choose another outdir"
            ) from None
