"""./run with stand-ins for Python, so that nothing is downloaded; and the declared bounds."""

import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import PackageNotFoundError, requires

import pytest
from packaging.requirements import Requirement

from common import ROOT

# It reports its own version. As `python -m venv --clear DIR`, it is slow and leaves a record.
# The Python that it makes records its second argument, which for the installer is the pins.
PYTHON = """#!/bin/sh
if [ "$1" = -c ]; then exec "{real}" -c "import sys; sys.version_info = (3, {minor})
sys.prefix = 'active'
$2"; fi
echo 3.{minor} >>installs; sleep 1
rm -rf "$4"; mkdir -p "$4/bin"
printf '#!/bin/sh\\necho "$2" >>calls\\n' >"$4/bin/python"; chmod +x "$4/bin/python"
printf '#!/bin/sh\\n' >"$4/bin/ruff"; chmod +x "$4/bin/ruff"
"""


def start(folder, **settings):
    environment = {"PATH": str(folder / "bin"), **settings}
    command = [folder / "run", "cat", "installs"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes)


def clone(folder, pythons):
    (folder / "bin").mkdir()
    for name in ("run", "requirements.txt", "requirements-dev.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    for tool in ("cat", "chmod", "cksum", "dirname", "mkdir", "rm", "sleep", "uname"):
        (folder / "bin" / tool).symlink_to(shutil.which(tool))
    for name, minor in pythons.items():
        (folder / "bin" / name).write_text(PYTHON.format(real=sys.executable, minor=minor))
        (folder / "bin" / name).chmod(0o755)


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3])
def test_first_runs_at_the_same_time_install_once(tmp_path, count):
    clone(tmp_path, {"python3": 11})
    runs = [start(tmp_path) for _ in range(count)]
    assert [run.communicate()[0] for run in runs] == ["3.11\n"] * count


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
@pytest.mark.parametrize("command", ["ruff check", "python -m pytest", "python -m benchmarks"])
def test_the_development_tools_wait_for_a_command_that_needs_them(tmp_path, command):
    clone(tmp_path, {"python3": 11})

    def installed_after(words):
        settings = {"cwd": tmp_path, "env": {"PATH": str(tmp_path / "bin")}}
        subprocess.run([tmp_path / "run", *words.split()], check=True, **settings)
        return re.findall(r"requirements.*", (tmp_path / "calls").read_text())

    assert installed_after("python -m cirlab") == ["requirements.txt"]
    for _ in range(2):
        assert installed_after(command) == ["requirements.txt", "requirements-dev.txt"]
    assert (tmp_path / "installs").read_text() == "3.11\n"


@pytest.mark.slow
def test_the_pip_conf_of_an_active_environment_is_kept(tmp_path):
    clone(tmp_path, {"python3": 11})
    (tmp_path / "active").mkdir()
    (tmp_path / "active/pip.conf").write_text(text := "[global]\nindex-url = mine\n")
    start(tmp_path).communicate()
    assert (tmp_path / ".venv/pip.conf").read_text() == text


def test_the_development_tools_change_no_pin_of_the_paper():
    paper, development = (
        set((ROOT / name).read_text("utf-8").splitlines())
        for name in ("requirements.txt", "requirements-dev.txt")
    )
    assert {pin.partition("==")[0] for pin in paper - development} == {"pip", "uv"}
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
