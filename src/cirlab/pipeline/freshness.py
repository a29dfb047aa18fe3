"""Whether results are current.

A job's results are current if its stamp has today's key, the files that it read and wrote have not
changed, and the same holds for the jobs that made its inputs. Neither dates nor .snakemake matter.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cirlab.base.files import file_digest
from cirlab.pipeline.stamps import Stamp, read_stamp, stamp_path, stamps_by_output
from cirlab.pipeline.task import Task

#: Files as pairs of a name and a hash. The folder is left out, so that it may move.
Contents = set[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Expected:
    """What a job's stamp must agree with. The files are those that its rule really names."""

    task: Task
    outdir: Path
    inputs: Sequence[Path]
    outputs: Sequence[Path]


def stale_outputs(jobs: Sequence[Expected]) -> list[Path]:
    """The files of these jobs that exist, but cannot be shown to be current."""
    check = _Check(jobs)
    stale = []
    for job in jobs:
        existing = [path for path in job.outputs if path.exists()]
        if existing and not check.current(job):
            stale += existing
    return stale


class _Check:
    def __init__(self, jobs: Sequence[Expected]) -> None:
        self._makers = {path: job for job in jobs for path in job.outputs}
        self._all_stamps = cache(stamps_by_output)
        self.current = cache(self._current)

    def _current(self, job: Expected) -> dict[Path, str]:
        """The hashes of a job's outputs, or nothing if they are not current."""
        stamp = read_stamp(stamp_path(job.outdir, job.task.name, job.outputs))
        if stamp.get("key") != job.task.key or len(stamp["outputs"]) != len(job.outputs):
            return {}
        written = dict(zip(job.outputs, stamp["outputs"].values(), strict=True))
        if any(file_digest(path) != written[path] for path in written if path.exists()):
            return {}
        return written if self._has_same_inputs(job, stamp) else {}

    def _has_same_inputs(self, job: Expected, stamp: Stamp) -> bool:
        read = _inputs_of(stamp)
        names_read = {name for name, _ in read}
        if job.task.joins_shards and names_read != {path.name for path in job.inputs}:
            return self._is_another_cut(job, stamp)
        return read == self._contents(job.inputs)

    def _is_another_cut(self, job: Expected, stamp: Stamp) -> bool:
        """Whether the shards that the job once joined were made from what today's would read."""
        stamps = self._all_stamps(job.outdir)
        earlier = [stamps.get(shard) for shard in stamp["inputs"].items()]
        if not all(earlier) or not all(path in self._makers for path in job.inputs):
            return False
        sources = {source for shard in job.inputs for source in self._makers[shard].inputs}
        today = self._contents(sources)
        return all(_inputs_of(shard) == today for shard in filter(None, earlier))

    def _contents(self, paths: Iterable[Path]) -> Contents:
        return {(path.name, self._hash(path)) for path in paths}

    def _hash(self, path: Path) -> str:
        """The hash that an input should have. A stamp speaks for one that was deleted."""
        if path in self._makers:
            return self.current(self._makers[path]).get(path, "")
        return file_digest(path) if path.is_file() else ""


def _inputs_of(stamp: Stamp) -> Contents:
    return {(Path(name).name, recorded) for name, recorded in stamp["inputs"].items()}
