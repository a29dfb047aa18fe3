"""One job of the workflow, as the plan describes it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from cirlab.base.files import digest


@dataclass(frozen=True)
class Task:
    """All that decides a job's results, apart from the content of a file of rates.

    `name` places its log, its benchmark and its stamp. `outputs` are relative to `outdir`. `code`
    holds the hash of each source file and template that it reads.
    """

    name: str
    outputs: Sequence[str]
    settings: Mapping[str, Any]
    code: Mapping[Path, str]
    inputs: Sequence["Task"] = field(default=())

    @cached_property
    def key(self) -> str:
        """A hash of the settings, the code and the inputs' keys. It needs no result to exist."""
        inputs = [task.key for task in self.inputs]
        return digest([self.settings, sorted(self.code.values()), inputs])


def settings_file(task: Task, outdir: Path, snakemake_version: str) -> tuple[str, bytes]:
    """The name and the content of the file that tells a script its task."""
    order = {
        "name": task.name,
        "key": task.key,
        "outdir": str(outdir),
        "outputs": task.outputs,
        "settings": task.settings,
        "code": {str(path): recorded for path, recorded in task.code.items()},
        "snakemake": snakemake_version,
    }
    name = f".snakemake/settings/{task.name}/{digest([task.key, str(outdir)])}.json"
    return name, json.dumps(order, indent=1, default=repr).encode()
