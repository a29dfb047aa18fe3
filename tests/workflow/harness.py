"""Drives the real workflow in a scratch folder."""

import atexit
import hashlib
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import yaml

from cirlab.pipeline.merging import merged_config
from cirlab.pipeline.plan import Plan

from common import ROOT

PROJECT_FILES = ("Snakefile", "config.yaml", "pyproject.toml", "README.md", "LICENSE", ".gitignore")
PROJECT_FOLDERS = ("src", "workflow", "profiles", "results/reference")

WARM = Path(__file__).with_name("warm")
SETTINGS = r"\.snakemake/settings/\S+\.json"

WEAK, MEAN = "results/data/weak_order/par1.nc", "results/data/mean_reversion/par1.nc"
SWEEP = "results/data/theta_sweep/par1.nc"
NOTHING = "Nothing to be done"


def tiny(**changes):
    """One model and one scheme, at a size that is mostly start-up."""
    one = {"schemes": ["milstein"]}
    simulated = ("weak_order", "strong_order", "mean_reversion", "second_moment")
    experiments = {name: dict(one) for name in simulated}
    return {"scale": 0.02, "study": ["par1"], "experiments": experiments, **changes}


def plan_for(config, config_files=()):
    return Plan(merged_config(config, ROOT, config_files), ROOT)


def copy_project(target):
    target.mkdir()
    for name in PROJECT_FILES:
        shutil.copy(ROOT / name, target)
    for name in PROJECT_FOLDERS:
        # With their caches, so that the copy need not compile every kernel again.
        shutil.copytree(
            ROOT / name, target / name, ignore=shutil.ignore_patterns("*.tmp*", "*.pyc.*")
        )
    return target


def commit_all(folder):
    """Makes the folder a git repository, and returns its one commit."""
    identity = ("-c", "user.name=test", "-c", "user.email=test@localhost")
    for step in (("init",), ("add", "."), (*identity, "commit", "--message", "All")):
        subprocess.run(["git", *step], cwd=folder, check=True, capture_output=True)
    return subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=folder, text=True).strip()


def edit(path, old, new):
    """Keeps the file's date, as a copy or a checkout might."""
    stamp, text = path.stat().st_mtime_ns, path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")
    os.utime(path, ns=(stamp, stamp))


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


@cache
def warm_server(*prefix):
    """The address of a process that has the libraries loaded, and forks for each job."""
    folder = tempfile.TemporaryDirectory()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address := f"{folder.name}/socket")
        listener.listen()
        server = subprocess.Popen(
            [*prefix, sys.executable, WARM / "server.py", str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "HDF5_USE_FILE_LOCKING": "FALSE"},
        )
    atexit.register(lambda: (server.communicate(), folder.cleanup()))
    return address


class Workflow:
    """With `warm=False` every process starts afresh, as it must for signals and limits."""

    def __init__(self, folder, config=None, project=ROOT, warm=True, **environment):
        self.folder, self.project = Path(folder), project
        self.environment = {**os.environ, "PYTHONPATH": str(project / "src"), **environment}
        if warm and sys.platform == "linux":
            self.environment["PYTHONPATH"] += f"{os.pathsep}{WARM}"
            self.environment["CIRLAB_WARM_SOCKET"] = warm_server()
        self.prefix = []
        self.snakemake = [sys.executable, "-m", "snakemake"]
        self.folder.mkdir(exist_ok=True)
        self.configure(config or {})

    def move_inside(self, prefix):
        """From now on, start every process by this `prefix`, as a private Slurm needs."""
        self.prefix = prefix
        if "CIRLAB_WARM_SOCKET" in self.environment:
            self.environment["CIRLAB_WARM_SOCKET"] = warm_server(*prefix)

    def configure(self, config):
        (self.folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")

    def use_snakefile(self, text):
        """From now on, run this Snakefile of another workflow in place of ours."""
        self.project = self.folder
        (self.folder / "Snakefile").write_text(text)

    def start(self, *arguments, cores=2, **options):
        command = [*self.prefix, *self.snakemake, *arguments]
        command += ["--snakefile", self.project / "Snakefile", "--configfile", "study.yaml"]
        command += ["--cores", str(cores)] if cores else []
        return subprocess.Popen(
            command,
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            **options,
        )

    def run(self, *arguments, succeeds=True, **options):
        return self.finish(self.start(*arguments, **options), succeeds)

    @staticmethod
    def finish(process, succeeds=True):
        try:
            output = process.communicate(timeout=400)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, 9)
            raise
        assert (process.returncode == 0) == succeeds, output
        return output

    def planned(self, *arguments, **options):
        """By rule, the lines that a dry run prints for each of its jobs."""
        output, jobs = self.run(*arguments, "--dry-run", **options), {}
        for rule, lines in re.findall(r"(?m)^(?:local)?rule (\w+):\n((?:    .*\n)+)", output):
            job = dict(line.strip().split(": ", 1) for line in lines.splitlines())
            jobs.setdefault(rule, []).append(job)
        return jobs

    def settings_files(self, *arguments):
        """By rule, the settings files of the jobs that would run."""
        return {
            rule: {Path(name) for job in jobs for name in re.findall(SETTINGS, job["input"])}
            for rule, jobs in self.planned(*arguments).items()
        }

    def files(self, pattern):
        return sorted(path for path in self.folder.glob(pattern) if path.is_file())

    def checksums(self, outdir="results"):
        found = self.files(f"{outdir}/data/*/*.nc")
        assert found
        return {
            f"{p.parent.name}/{p.stem}": hashlib.sha256(p.read_bytes()).hexdigest() for p in found
        }

    def dates(self):
        records = {"logs", "benchmarks", "provenance", "sums"}
        paths = [p for p in self.files("results/**/*") if not records & set(p.parts)]
        return {str(p.relative_to(self.folder / "results")): p.stat().st_mtime_ns for p in paths}

    def rewritten_by(self, *arguments):
        """Runs, and returns the results that were written, with shards by simulation and model."""
        before = self.dates()
        self.run(*arguments)
        written = [name for name, stamp in self.dates().items() if stamp != before.get(name)]
        return {"/".join(name.split("/")[:3]) for name in written}
