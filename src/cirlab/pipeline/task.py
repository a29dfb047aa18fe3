"""One job of the workflow, as the plan describes it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from cirlab.base.files import digest
from cirlab.engine.user_values import Values


@dataclass(frozen=True)
class Task:
    """All that decides a job's results, apart from its input files. Its rule names those."""

    #: Its stamp is stored under this name. Its rule uses the same for its log and its benchmark.
    name: str
    settings: Mapping[str, Any]
    #: The hash of each source file and template that it reads.
    code: Mapping[Path, str]
    #: Its inputs are the shards of one whole, so their number does not change its results.
    joins_shards: bool = False

    @cached_property
    def key(self) -> str:
        """A hash of the settings and the code. It needs no result to exist."""
        return digest([self._portable(self.settings), sorted(self.code.values())])

    def _portable(self, value: Any) -> Any:
        """`value` with a user's files named by their hashes, so that a move reruns nothing."""
        if isinstance(value, Values):
            return value.digest
        if isinstance(value, list):
            return [self._portable(item) for item in value]
        if not isinstance(value, Mapping):
            return value
        portable = {name: self._portable(item) for name, item in value.items()}
        file = value.get("file")
        if isinstance(file, str):
            portable["file"] = self.code.get(Path(file), file)
        return portable


def settings_file(task: Task, outdir: Path, snakemake_version: str) -> tuple[Path, bytes]:
    """The path and the content of the file that tells a script its task.

    It is named after its content, so a later run never changes it under a job that still waits.
    """
    fields = {
        "name": task.name,
        "key": task.key,
        "outdir": str(outdir),
        "settings": task.settings,
        "code": {str(path): recorded for path, recorded in task.code.items()},
        "snakemake": snakemake_version,
    }
    content = json.dumps(fields, default=repr)
    path = Path(".snakemake/settings", task.name, f"{digest(content)}.json")
    return path, content.encode()
