"""The package, installed away from the checkout. Its dependencies come from this environment."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
import yaml

from harness import SWEEP, commit_all, copy_project, tiny

pytestmark = pytest.mark.slow


def call(*command, status=0, **options):
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )
    assert done.returncode == status, done.stdout
    return done.stdout


def wheel(project):
    call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=project)
    return next(project.glob("dist/*.whl"))


def git_url(project):
    commit_all(project)
    return f"git+{project.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_it_runs_in_an_empty_folder_with_no_home(tmp_path, source):
    environment, folder = tmp_path / "my énv", tmp_path / "empty"
    venv.create(environment)
    packages = next(environment.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = ("install", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed")
    call(
        environment / "bin/python",
        "-m",
        "pip",
        *install,
        source(copy_project(tmp_path / "project")),
    )
    assert (packages / "cirlab/bundle/Snakefile").is_file()
    # Permissions do not stop root, but a file in the place of the cache folder stops anyone.
    for cache in list(packages.glob("cirlab/**/__pycache__")):
        cache.rename(cache.with_name("unused"))
        cache.touch()

    folder.mkdir()
    settings = {
        name: value for name, value in os.environ.items() if not name.startswith(("XDG", "NUMBA"))
    }
    options = {"cwd": folder, "env": settings | {"HOME": os.devnull}}
    cirlab = environment / "bin/cirlab"
    if source is wheel:
        call(cirlab, "init", **options)
        config = yaml.safe_load((folder / "config.yaml").read_text()) | {"outdir": "out"}
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
    study = tiny()
    # With no cache, each of these would compile the quadrature again. The exact law needs none.
    for experiment in ("mean_reversion", "second_moment"):
        study["experiments"][experiment] = {"schemes": ["exact"]}
    small = [f"{key}={value}" for key, value in study.items()]
    # The wheel's run has every kind of job, so the other need only show that it can start one.
    target, made = ("all", "out/report.html") if source is wheel else (SWEEP, SWEEP)
    output = call(
        cirlab, "run", target, "--cores", "2", "--printshellcmds", "--config", *small, **options
    )
    assert str(packages / "cirlab/bundle/workflow/scripts") in output
    assert (folder / made).is_file()
    if source is wheel:
        verified = call(cirlab, "verify", "out", status=2, **options)
        assert "data/theta_sweep/par1.nc: matches: " in verified
        assert "only part of the paper could be compared" in verified

        in_a_clone = options | {"cwd": tmp_path / "project"}
        into_it = ("--cores", "1", "--config", "outdir=results/reference")
        refusal = call(cirlab, "run", *into_it, status=1, **in_a_clone)
        assert "holds the reference results" in refusal
    else:
        stamp = json.loads((folder / "results/provenance/theta_sweep/par1.json").read_bytes())
        assert len(stamp["git"]["commit"]) == 40


def test_the_wheel_has_what_verify_needs_but_builds_without_it(tmp_path):
    project = copy_project(tmp_path / "project")

    def reference_files():
        with zipfile.ZipFile(wheel(project)) as archive:
            return [name for name in archive.namelist() if "bundle/results/" in name]

    assert sorted(Path(name).suffix for name in reference_files()) == [".csv"] + [".nc"] * 10
    shutil.rmtree(project / "results")
    assert reference_files() == []
