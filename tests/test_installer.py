"""tools/install.py: uv gets pip's sources of packages, or else is not used."""

import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from common import ROOT
from tools import install


def test_later_sections_of_pip_s_configuration_win():
    listing = "\n".join(
        [
            "For variant 'global', will try loading '/etc/pip.conf'",
            ":env:.timeout='1'",
            "download.index-url='d'",
            "global.index-url='a'",
            "global.timeout='2'",
            "global.user=''",
            r"install.extra-index-url='\nb\nc'",
            "install.index-url='e'",
        ]
    )
    found = install.pip_settings(listing)
    assert found == {"index-url": "e", "timeout": "1", "extra-index-url": "\nb\nc"}


def test_uv_gets_pip_s_sources_and_none_of_its_own(monkeypatch):
    others = ("UV_DEFAULT_INDEX", "UV_CONFIG_FILE", "UV_OVERRIDE")
    for name in others:
        monkeypatch.setenv(name, "other")
    settings = {"index-url": "a", "extra-index-url": "\nb\nc", "find-links": "d e", "no-index": "1"}
    uv = install.uv_installer(settings)
    indexes = {name: value for name, value in uv.environment.items() if "UV_" in name}
    assert indexes.items() >= {("UV_INDEX_URL", "a"), ("UV_EXTRA_INDEX_URL", "b c")}
    assert not indexes.keys() & others
    assert {"--no-config", "--no-index", "--find-links=d", "--find-links=e"} < set(uv.command)
    assert "--no-index" not in install.uv_installer({"no-index": "false"}).command


def write_wheel(folder):
    files = {
        "toy/__init__.py": "",
        "toy/tests/test_toy.py": "",
        "toy-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: toy\nVersion: 1\n",
        "toy-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "toy-1.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(folder / "toy-1-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("uv", "setting", "installer", "said"),
    [
        ("real", "", "uv", ""),
        ("failing", "", "pip", "uv failed"),
        ("absent", "", "pip", "pip could not install uv"),
        ("real", "keyring-provider = disabled", "pip", "pip's setting keyring-provider"),
    ],
)
def test_it_installs_from_pip_s_sources_with_bytecode(tmp_path, uv, setting, installer, said):
    """The only source is a folder, so nothing is downloaded."""
    real = Path(sys.executable).with_name("uv")
    if uv == "real" and not real.exists():
        pytest.skip("this environment has no uv")
    venv.create(tmp_path / "venv", symlinks=True)
    if uv == "real":
        (tmp_path / "venv/bin/uv").symlink_to(real)
    elif uv == "failing":
        (tmp_path / "venv/bin/uv").write_text("#!/bin/sh\nexit 2\n")
        (tmp_path / "venv/bin/uv").chmod(0o755)
    write_wheel(tmp_path)
    (tmp_path / "pins.txt").write_text("toy==1")
    sources = f"[global]\nquiet = 4\nno-index = true\nfind-links = {tmp_path.as_uri()}\n"
    (tmp_path / "pip.conf").write_text(sources + setting)
    environment = {name: value for name, value in os.environ.items() if "PIP_" not in name}
    environment |= {"PIP_CONFIG_FILE": "pip.conf", "PYTHONDONTWRITEBYTECODE": "1"}
    environment |= {"UV_CACHE_DIR": "cache"}

    command = [tmp_path / "venv/bin/python", ROOT / "tools/install.py", "pins.txt"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert said in done.stderr
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    assert (packages / "toy-1.dist-info/INSTALLER").read_text().strip() == installer
    assert [file.name.split(".")[0] for file in packages.glob("toy/**/*.pyc")] == ["__init__"]
