"""Where the reference results are. It imports nothing heavy."""

from contextlib import suppress
from pathlib import Path

from cirlab.base.errors import CirlabError
from cirlab.base.files import file_digest
from cirlab.pipeline.launch import workflow_home


def reference_folder() -> Path:
    """results/reference in a checkout, or its copy inside an installed package."""
    return workflow_home() / "results" / "reference"


def reference_hashes() -> dict[str, str]:
    """The hash of each file that a run is compared with, as far as they can be read."""
    folder = reference_folder()
    hashes = {}
    for file in [folder / "claims.csv", *sorted(folder.glob("data/*/*.nc"))]:
        with suppress(CirlabError):
            hashes[file.relative_to(folder).as_posix()] = file_digest(file)
    return hashes
