"""./run in a toy clone, whose packages come from a folder; and the declared bounds."""

import ensurepip
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib.metadata import PackageNotFoundError, requires
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from common import ROOT, python
from harness import commit_all, edit

# It reports its own version. As `python -m venv DIR`, it is slow and leaves a record.
# The Python that it makes does nothing.
STAND_IN = """#!/bin/sh
[ "$1" != -I ] || shift
if [ "$1" = -c ]; then exec "{real}" -c "import sys; sys.version_info = (3, {minor})
sys.prefix, sys.executable = 'active', '$0'
$2"; fi
echo 3.{minor} >>installs; sleep 1
mkdir -p "$3/bin"; printf '#!/bin/sh\\n' >"$3/bin/python"; chmod +x "$3/bin/python"
"""
TOOLS = "cat chmod cksum cp dirname grep ls mkdir rm sleep uname"


def start(folder, **settings):
    environment = {"PATH": str(folder / "bin"), **settings}
    command = [folder / "run", "cat", "installs"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes)


def clone(folder, pythons):
    (folder / "bin").mkdir()
    for name in ("run", "requirements.txt", "requirements-dev.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    for tool in TOOLS.split():
        (folder / "bin" / tool).symlink_to(shutil.which(tool))
    for name, minor in pythons.items():
        (folder / "bin" / name).write_text(STAND_IN.format(real=sys.executable, minor=minor))
        (folder / "bin" / name).chmod(0o755)


@pytest.mark.slow
def test_first_runs_at_the_same_time_install_once(tmp_path):
    clone(tmp_path, {"python3": 11})
    runs = [start(tmp_path) for _ in range(3)]
    assert [run.communicate()[0] for run in runs] == ["3.11\n"] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pythons", "settings", "used", "said"),
    [
        ({"python3": 14, "python3.12": 12}, {}, "3.12", "installing"),
        ({"python3": 9, "python3.14": 14, "python": 13}, {}, "3.13", "installing"),
        ({"python3": 14}, {}, "3.14", "no wheel after Python 3.13"),
        ({"python3": 11, "mine": 14}, {"PYTHON": "mine"}, "3.14", "needs a C compiler"),
        ({"python3": 11, "mine": 10}, {"PYTHON": "mine"}, "", "needs Python 3.11 to 3.13"),
    ],
)
def test_it_prefers_a_python_that_has_wheels(tmp_path, pythons, settings, used, said):
    clone(tmp_path, pythons)
    output, errors = start(tmp_path, **settings).communicate()
    assert output.strip() == used
    assert said in errors.splitlines()[0]


@pytest.mark.slow
def test_the_pip_conf_of_an_active_environment_is_kept(tmp_path):
    clone(tmp_path, {"python3": 11})
    (tmp_path / "active").mkdir()
    (tmp_path / "active/pip.conf").write_text(text := "[global]\nindex-url = mine\n")
    start(tmp_path).communicate()
    assert (tmp_path / ".venv/pip.conf").read_text() == text


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("place", "stamp"),
    [(".venv", ""), (".venv", "my own note"), ("elsewhere", ""), ("elsewhere", "123 456")],
    ids=["a folder", "with a file called stamp", "a link", "a link to another clone's"],
)
def test_an_environment_of_the_user_s_is_left_alone(tmp_path, place, stamp):
    clone(tmp_path, {"python3": 11})
    theirs = tmp_path / place
    (theirs / "bin").mkdir(parents=True)
    (theirs / "bin/python").write_text("theirs")
    if stamp:
        (theirs / "stamp").write_text(stamp)
    if place != ".venv":
        (tmp_path / ".venv").symlink_to(theirs)
    before = contents(theirs)

    process = start(tmp_path)
    assert "pip install --editable ." in process.communicate()[1]
    assert process.returncode == 1
    assert contents(theirs) == before


@pytest.mark.slow
def test_a_clone_with_windows_line_ends_starts(tmp_path):
    (origin := tmp_path / "origin").mkdir()
    clone(origin, {})
    shutil.copy(ROOT / ".gitattributes", origin)
    commit_all(origin)
    windows = tmp_path / "windows"
    subprocess.run(["git", "clone", "-q", "-c", "core.autocrlf=true", origin, windows], check=True)
    assert "usage" in subprocess.run([windows / "run"], capture_output=True, text=True).stderr
    assert (windows / "pyproject.toml").read_bytes() == (origin / "pyproject.toml").read_bytes()


BACKEND = """
import shutil
def build_editable(wheel_directory, config_settings=None, metadata_directory=None):
    shutil.copy(name := "project-1-py3-none-any.whl", wheel_directory)
    return name
"""
PYPROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'


def write_wheel(folder, name, version):
    record = f"{name}-{version}.dist-info"
    files = {
        f"{name}/__init__.py": f"version = {version}",
        f"{name}/tests/test_it.py": "",
        f"{record}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        f"{record}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{record}/RECORD": "",
    }
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        for file, text in files.items():
            wheel.writestr(file, text)


def toy_clone(folder):
    """Its one pin is `toy`, and its one development tool is `tool`."""
    folder.mkdir()
    shutil.copy(ROOT / "run", folder)
    for name, version in (("toy", 1), ("toy", 2), ("tool", 1), ("added", 1), ("project", 1)):
        write_wheel(folder, name, version)
    # ./run installs pip too, and Python carries a wheel of it.
    carried = sysconfig.get_config_var("WHEEL_PKG_DIR") or Path(ensurepip.__file__).parent
    shutil.copy(pip := next(Path(carried).rglob("pip-*.whl")), folder)
    (folder / "requirements.txt").write_text(f"pip=={pip.name.split('-')[1]}\ntoy==1\n")
    (folder / "requirements-dev.txt").write_text("tool==1\n")
    (folder / "pyproject.toml").write_text(PYPROJECT)
    (folder / "backend.py").write_text(BACKEND)
    return folder


@pytest.mark.slow
def test_the_pins_win_and_nothing_of_the_user_s_is_lost(tmp_path):
    """In the environment of a notebook on a cluster, whose modules have another `toy`."""
    folder = toy_clone(tmp_path / "clone")
    (folder / "random.py").write_text("raise SystemExit('the wrong random')")
    (theirs := tmp_path / "theirs").mkdir()
    (theirs / "mine.py").write_text("")
    write_wheel(tmp_path, "toy", 2)
    shutil.unpack_archive(tmp_path / "toy-2-py3-none-any.whl", theirs, "zip")
    before = contents(theirs)
    environment = {name: value for name, value in os.environ.items() if "PIP_" not in name} | {
        "PYTHON": sys.executable,
        "PYTHONPATH": str(theirs),
        "PYTHONDONTWRITEBYTECODE": "1",
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": ".",
    }
    elsewhere = {"PIP_USER": "1", "PIP_TARGET": str(theirs), "PIP_PREFIX": str(theirs)}

    def run(*command, **more):
        options = {"cwd": folder, "env": environment | more, "text": True}
        return subprocess.check_output(["./run", *command], **options).strip()

    show = "import os, mine, project, toy; print(toy.version, os.getenv('MPLBACKEND'))"
    assert run("python", "-c", show, **elsewhere) == "1 None"
    (packages,) = folder.glob(".venv/lib/*/site-packages")
    assert [file.name.split(".")[0] for file in packages.glob("toy/**/*.pyc")] == ["__init__"]
    assert not (packages / "tool").exists()

    # New pins, in a clone that was moved, and from inside its own environment.
    run("pip", "install", "--quiet", "added")
    (folder / ".venv/notes.txt").write_text("kept")
    folder = folder.rename(tmp_path / "moved")
    edit(folder / "requirements.txt", "toy==1", "toy==2")
    (folder / "benchmarks.py").write_text("import added, tool, toy; print(toy.version)")
    assert run("python", "-m", "benchmarks", PYTHON=".venv/bin/python", PYTHONPATH="") == "2"
    assert str(folder) in run("pip", "--version")
    assert (folder / ".venv/notes.txt").read_text() == "kept"
    assert contents(theirs) == before


def test_conda_supplies_only_python():
    """Its pip would uninstall the packages of the user's site, and Python would prefer them."""
    (dependency,) = yaml.safe_load((ROOT / "environment.yaml").read_bytes())["dependencies"]
    assert Requirement(dependency).name == "python"


def test_the_development_tools_change_no_pin_of_the_paper():
    paper, development = (
        set((ROOT / name).read_text("utf-8").splitlines())
        for name in ("requirements.txt", "requirements-dev.txt")
    )
    assert {pin.partition("==")[0] for pin in paper - development} == {"pip"}
    assert not any(pin.startswith(("pytest", "mypy", "quantlib")) for pin in paper)


def test_each_lower_bound_can_be_met_beside_snakemake():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    ours = map(Requirement, declared["dependencies"])
    least = {r.name: bound.version for r in ours for bound in r.specifier if bound.operator == ">="}
    waiting, seen = ["snakemake", "numba"], set()
    while waiting:
        try:
            needs = map(Requirement, requires(waiting.pop()) or [])
        except PackageNotFoundError:  # connection-pool, which the pins leave out
            continue
        for need in needs:
            name = need.name.lower()
            if need.marker and not need.marker.evaluate({"extra": "reports"}):
                continue
            if name in least:
                assert least[name] in need.specifier, need
            elif name not in seen:
                waiting.append(name)
            seen.add(name)
    assert {"pydantic", "llvmlite"} < seen


@pytest.mark.slow
def test_the_oldest_pydantic_that_we_allow_writes_the_same_schema(tmp_path):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (bound,) = (line for line in declared["dependencies"] if line.startswith("pydantic"))
    install = ["install", "--quiet", "--retries=0", "--no-user", "--target", tmp_path]
    if subprocess.call([sys.executable, "-m", "pip", *install, bound.replace(">=", "==")]):
        pytest.skip("it needs a package index")
    schema = python("import cirlab.cli; cirlab.cli.main(['schema'])", PYTHONPATH=str(tmp_path))
    assert schema == (ROOT / "workflow/schemas/config.schema.json").read_text("utf-8")
