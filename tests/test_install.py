"""./run with stand-ins for Python, so that nothing is downloaded; and the declared bounds."""

import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import PackageNotFoundError, requires

import pytest
from packaging.requirements import Requirement

from common import ROOT

# It reports its own version. As `python -m venv --clear DIR`, it is slow and leaves a record.
PYTHON = """#!/bin/sh
if [ "$1" = -c ]; then exec "{real}" -c "import sys; sys.version_info = (3, {minor})
$2"; fi
echo 3.{minor} >>installs; sleep 1
rm -rf "$4"; mkdir -p "$4/bin"; printf '#!/bin/sh\\n' >"$4/bin/python"; chmod +x "$4/bin/python"
"""


def start(folder, **settings):
    environment = {"PATH": str(folder / "bin"), **settings}
    command = [folder / "run", "cat", "installs"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes)


def clone(folder, pythons):
    (folder / "bin").mkdir()
    for name in ("run", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    for tool in ("cat", "chmod", "cksum", "dirname", "mkdir", "rm", "sleep", "uname"):
        (folder / "bin" / tool).symlink_to(shutil.which(tool))
    for name, minor in pythons.items():
        (folder / "bin" / name).write_text(PYTHON.format(real=sys.executable, minor=minor))
        (folder / "bin" / name).chmod(0o755)


@pytest.mark.parametrize("count", [2, 3])
def test_first_runs_at_the_same_time_install_once(tmp_path, count):
    clone(tmp_path, {"python3": 11})
    runs = [start(tmp_path) for _ in range(count)]
    assert [run.communicate()[0] for run in runs] == ["3.11\n"] * count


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
