"""The frame around every script: its arguments, its log, its timing and its errors."""

import argparse
import gc
import json
import logging
import platform
import resource
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cirlab.errors import CirlabError
from cirlab.pipeline.digests import digest

logger = logging.getLogger("cirlab")


@dataclass
class Job:
    task: dict[str, Any]
    inputs: list[Path]
    outputs: list[Path]
    log: Path
    threads: int
    imported_at: float = 0.0

    def inputs_ending(self, suffix: str) -> list[Path]:
        return [path for path in self.inputs if path.suffix == suffix]

    def imported(self) -> None:
        """Mark the end of the script's imports."""
        self.imported_at = time.perf_counter()

    def warn(self, message: str) -> None:
        logger.warning(message)
        print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def running() -> Iterator[Job]:
    """Scripts import inside this, where imports are timed and the garbage collector is calmer."""
    started = time.perf_counter()
    gc.set_threshold(200_000)
    job = _from_arguments()
    logging.raiseExceptions = False  # a full disk is reported once, by the write that matters
    logger.setLevel(logging.INFO)
    try:
        logger.addHandler(logging.FileHandler(job.log, "w", encoding="utf-8"))
        yield job
    except (CirlabError, OSError) as error:
        logger.error("Error: %s", error)
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        logger.exception("Unexpected error")
        raise
    _record_times(job, started)
    gc.freeze()  # spares the collection at exit


def read_times(stages: Mapping[str, str]) -> dict[str, list[dict[str, Any]]]:
    """The records of finished jobs by stage, given the stage of each log. Names may hold `*`."""
    records: dict[str, list[dict[str, Any]]] = {}
    for log, stage in stages.items():
        for path in sorted(Path(log).parent.glob(Path(log).with_suffix(".json").name)):
            with suppress(ValueError):
                record = json.loads(path.read_text())
                records.setdefault(stage, []).append(record)
    return records


def ran_another_task(log: str, task: str) -> bool:
    """Whether the last job to finish with this log had other settings or code."""
    try:
        return bool(
            json.loads(Path(log).with_suffix(".json").read_text())["task"]
            != digest(json.loads(task))
        )
    except (OSError, ValueError):
        return False


def _from_arguments() -> Job:
    parser = argparse.ArgumentParser()
    parser.add_argument("task", type=json.loads)
    parser.add_argument("-i", dest="inputs", type=Path, nargs="*", default=[])
    parser.add_argument("-o", dest="outputs", type=Path, nargs="+", required=True)
    parser.add_argument("-l", dest="log", type=Path, required=True)
    parser.add_argument("-t", dest="threads", type=int, default=1)
    return Job(**vars(parser.parse_args()))


def _record_times(job: Job, started: float) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    record = {
        "seconds": time.perf_counter() - started,
        "import_seconds": job.imported_at - started,
        "compile_seconds": getattr(sys.modules.get("cirlab.engine.compiler"), "seconds_spent", 0),
        "peak_mb": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "task": digest(job.task),
        "threads": job.threads,
        "host": platform.node(),
    }
    logger.info("finished in %.1f s on %s", record["seconds"], record["host"])
    with suppress(OSError):  # the result is safe; only its timing would be missing
        job.log.with_suffix(".json").write_text(json.dumps(record))
