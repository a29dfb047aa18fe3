"""What a run began with, saved for its jobs.

A job on a cluster's node reads the Snakefile again, perhaps hours later. It takes its settings from
the snapshot, and not from config files that may have been edited since.
"""

import os
import pickle
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from cirlab.base.errors import CirlabError
from cirlab.base.files import write_bytes
from cirlab.engine.user_values import Values
from cirlab.pipeline.merging import MergedConfig
from cirlab.pipeline.resources import Cores

#: The environment variable that tells a job where its run's snapshots are.
VARIABLE = "CIRLAB_SNAPSHOT"


@dataclass(frozen=True)
class Snapshot:
    """A run's config and cores, the key of each task by name, and the values of users' code."""

    config: MergedConfig
    cores: Cores
    keys: dict[str, str]
    values: set[Values]


def save(snapshots: list[Snapshot]) -> None:
    """Save one snapshot for each time that the Snakefile was read, and set `VARIABLE`."""
    # Pickled, because a config may hold dates, and whatever an importing workflow puts in it.
    content = pickle.dumps(snapshots)
    name = sha256(content).hexdigest()[:16]
    path = Path(".snakemake/snapshots", f"{name}.pickle")
    write_bytes(path, content)
    os.environ[VARIABLE] = str(path)


def load() -> list[Snapshot]:
    """The snapshots of the run that started this job."""
    try:
        snapshots: list[Snapshot] = pickle.loads(Path(os.environ[VARIABLE]).read_bytes())
    except (KeyError, OSError):
        raise CirlabError(
            f"this job cannot find the settings that its run began with; the node needs the "
            f"variable {VARIABLE}, and the run's .snakemake folder"
        ) from None
    return snapshots
