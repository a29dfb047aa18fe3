"""Whether results are current.

A job's results are current if its stamp has today's key, the files that it read and wrote have not
changed, and the same holds for the jobs that made its inputs. Neither dates nor .snakemake matter.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cirlab.base.files import file_digest
from cirlab.pipeline.task import Task
from cirlab.results.stamps import Stamp, read_stamp, stamp_path, stamps_by_output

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
        """Whether the job would now read what its stamp says that it read."""
        recorded = _inputs_of(stamp)
        recorded_names = {name for name, _ in recorded}
        todays_names = {path.name for path in job.inputs}
        if job.task.joins_shards and recorded_names != todays_names:
            return self._is_another_cut(job, stamp)
        if set(recorded) != set(self._contents(job.inputs)):
            return False
        return all(_same_order(self._contents(paths), recorded) for paths in job.lists)

    def _is_another_cut(self, job: Expected, stamp: Stamp) -> bool:
        """Whether the job once joined the same simulation, cut into a different number of shards.

        That is so if each earlier shard was made from the files that today's shards would read.
        """
        stamps = self._all_stamps(job.outdir)
        earlier_shards = stamp["inputs"].items()
        if not all(shard in stamps for shard in earlier_shards):
            return False
        if not all(shard in self._makers for shard in job.inputs):
            return False
        sources = {source for shard in job.inputs for source in self._makers[shard].inputs}
        todays_inputs = set(self._contents(sources))
        earlier_inputs = (_inputs_of(stamps[shard]) for shard in earlier_shards)
        return all(set(inputs) == todays_inputs for inputs in earlier_inputs)

    def _contents(self, paths: Iterable[Path]) -> Contents:
        return [(path.name, self._hash(path)) for path in paths]

    def _hash(self, path: Path) -> str:
        """The hash that an input should have, or "" if it is stale or missing.

        If one of our jobs makes it, the hash comes from that job's stamp, so the file may be gone.
        """
        if path in self._makers:
            return self._current_hashes(self._makers[path]).get(path, "")
        return file_digest(path) if path.is_file() else ""


def _inputs_of(stamp: Stamp) -> Contents:
    return [(Path(name).name, recorded) for name, recorded in stamp["inputs"].items()]


def _same_order(files: Contents, recorded: Contents) -> bool:
    """Whether all `files` occur in `recorded`, in the same order. Repeats do not count."""
    distinct = dict.fromkeys(files)
    as_recorded = dict.fromkeys(file for file in recorded if file in distinct)
    return list(as_recorded) == list(distinct)
