"""The frame around every script: its arguments, its files, its log, its errors and its stamp.

Scripts import this first, because it makes the imports that follow quicker.
"""

import argparse
import gc
import json
import logging
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cirlab.base import MADE_BY, __version__
from cirlab.base.errors import CirlabError
from cirlab.base.files import file_digest
from cirlab.base.origin import processor, revision
from cirlab.results.stamps import hashes, our_code, stamp_path, write_stamp

#: A stamp records the versions of those of these that its job imported.
PACKAGES = ("numpy", "numba", "scipy", "pandas", "xarray", "netCDF4", "matplotlib")

logger = logging.getLogger("cirlab")

# Most jobs are mostly imports, which make many objects and no garbage.
gc.set_threshold(200_000)
# A job's threads are its own, so BLAS gets none beside them. It reads this as NumPy is imported,
# so nothing above may import NumPy.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


@dataclass(frozen=True)
class Job:
    """What a rule gave its script. `inputs` holds the files of each named input."""

    name: str
    outdir: Path
    settings: dict[str, Any]
    inputs: dict[str, list[Path]]
    outputs: list[Path]
    threads: int
    #: What the script adds to its stamp.
    facts: dict[str, Any] = field(default_factory=dict)

    def note(self, message: str) -> None:
        """Write a note to the log and to the terminal."""
        logger.info(message)
        print(f"Note: {message}", file=sys.stderr)

    def warn(self, message: str) -> None:
        """Write a warning to the log and to the terminal."""
        logger.warning(message)
        print(f"Warning: {message}", file=sys.stderr)

    # Each of these imports what it needs, so that no job waits for more.
    def model(self) -> Any:
        """The job's model: that of its input `fit` if it has one, and else that of its settings."""
        from cirlab.model import CIR

        if not self.inputs["fit"]:
            return CIR.from_attributes(self.settings["model"])
        from cirlab.results import netcdf

        return CIR.from_attributes(netcdf.read(self.inputs["fit"][0]).attrs)

    def design(self, model: Any) -> Any:
        """The job's `Design`, of the subclass that its settings name."""
        from cirlab.base.registry import resolve

        kind = resolve(self.settings["kind"])
        return kind.from_settings(self.settings["design"], model)

    def read_sums(self) -> tuple[Any, Any]:
        """The job's design, and the sums over all its paths, from the input `sums`."""
        from cirlab.pipeline import shards

        model, tree = shards.merge(self.inputs["sums"], self.settings["digest"])
        return self.design(model), tree.total()

    def save(self, dataset: Any) -> None:
        """Write the job's dataset, and pass on its warning if it has one."""
        from cirlab.results import netcdf

        if "warning" in dataset.attrs:
            self.warn(f"{self.outputs[0].stem}: {dataset.attrs['warning']}")
        netcdf.write(self.outputs[0], dataset)


@contextmanager
def running(*inputs: str) -> Iterator[Job]:
    """Read the command line, with an option for each of the named `inputs`, and run the job.

    An error that a user can act on ends it with one line. If all goes well, it is stamped.
    """
    arguments = _parser(inputs).parse_args()
    logging.raiseExceptions = False  # a full disk is reported once, by the write that matters
    logger.setLevel(logging.INFO)
    try:
        logger.addHandler(logging.FileHandler(arguments.log, "w", encoding="utf-8"))
        logger.info("%s %s", MADE_BY, __version__)
        task = json.loads(arguments.settings.read_bytes())
        job = Job(
            name=task["name"],
            outdir=Path(task["outdir"]),
            settings=task["settings"],
            inputs={name: getattr(arguments, name) for name in inputs},
            outputs=arguments.out,
            threads=arguments.threads,
        )
        _require_unchanged(task["code"])
        input_files = [file for files in job.inputs.values() for file in files]
        # Hashed first, so that an input that changes meanwhile makes the results stale.
        input_hashes = hashes(job.outdir, input_files)
        yield job
        _require_unchanged(task["code"])
        _stamp(job, task, input_hashes)
    except (CirlabError, OSError) as error:
        logger.error("Error: %s", error)
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        logger.exception("Unexpected error")
        raise
    gc.freeze()  # spares the collection at exit


def _parser(inputs: tuple[str, ...]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser()
    for name in inputs:
        parser.add_argument(f"--{name}", type=Path, nargs="*", default=[])
    parser.add_argument("--settings", type=Path, required=True)
    parser.add_argument("--out", type=Path, nargs="+", required=True)
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=1)
    return parser


def _require_unchanged(code: dict[str, str]) -> None:
    for path, recorded in code.items():
        if file_digest(Path(path)) != recorded:
            raise CirlabError(f"{path} changed during the run; run it again")


def _stamp(job: Job, task: dict[str, Any], input_hashes: dict[str, str]) -> None:
    """Record that the job has finished. `task` is the content of its settings file."""
    versions = {"cirlab": __version__, "Python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in PACKAGES if name in sys.modules}
    stamp = {
        "name": job.name,
        "key": task["key"],
        "inputs": input_hashes,
        "outputs": hashes(job.outdir, job.outputs),
        "code": our_code(task["code"], scripts=Path(sys.argv[0]).parent),
        "settings": job.settings,
        "versions": versions | {"snakemake": task["snakemake"]},
        "git": revision(),
        "host": platform.node(),
        "processor": processor(),
        "threads": job.threads,
        **job.facts,
    }
    write_stamp(stamp_path(job.outdir, job.name, job.outputs), stamp)
    logger.info("finished on %s", stamp["host"])
