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
Contents = list[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Expected:
    """What a job's stamp must agree with. The files are those that its rule really names."""

    task: Task
    outdir: Path
    inputs: Sequence[Path]
    #: The named inputs that hold several files. Their order counts, as for a figure's columns.
    lists: Sequence[Sequence[Path]]
    outputs: Sequence[Path]


class Freshness:
    """Judges the jobs of one graph. Each is judged once."""

    def __init__(self, jobs: Iterable[Expected]) -> None:
        self._makers = {path: job for job in jobs for path in job.outputs}
        self._all_stamps = cache(stamps_by_output)
        self._current_hashes = cache(self._check)

    def is_current(self, job: Expected) -> bool:
        """Whether the job would write what it last wrote. Its files may have been deleted since."""
        return bool(self._current_hashes(job))

    def _check(self, job: Expected) -> dict[Path, str]:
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
        if set(read) != set(self._contents(job.inputs)):
            return False
        return all(_same_order(self._contents(paths), read) for paths in job.lists)

    def _is_another_cut(self, job: Expected, stamp: Stamp) -> bool:
        """Whether the shards that the job once joined were made from what today's would read."""
        stamps = self._all_stamps(job.outdir)
        earlier = [stamps.get(shard) for shard in stamp["inputs"].items()]
        if not all(earlier) or not all(path in self._makers for path in job.inputs):
            return False
        sources = {source for shard in job.inputs for source in self._makers[shard].inputs}
        today = set(self._contents(sources))
        return all(set(_inputs_of(shard)) == today for shard in filter(None, earlier))

    def _contents(self, paths: Iterable[Path]) -> Contents:
        return [(path.name, self._hash(path)) for path in paths]

    def _hash(self, path: Path) -> str:
        """The hash that an input should have. A stamp speaks for one that was deleted."""
        if path in self._makers:
            return self._current_hashes(self._makers[path]).get(path, "")
        return file_digest(path) if path.is_file() else ""


def _inputs_of(stamp: Stamp) -> Contents:
    return [(Path(name).name, recorded) for name, recorded in stamp["inputs"].items()]


def _same_order(some: Contents, among: Contents) -> bool:
    wanted = dict.fromkeys(some)
    found = dict.fromkeys(file for file in among if file in wanted)
    return list(found) == list(wanted)
