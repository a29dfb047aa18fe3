"""Install a file of pins into this Python's environment. `./run` calls it, with no packages yet.

uv is several times as quick as pip, but it does not read pip's configuration. So pip fetches uv,
and pip's settings are passed on. If one of them cannot be, or if uv fails, pip does the work.
"""

import argparse
import ast
import os
import re
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parents[1]

# pip's settings that uv takes as the same flag, once for each word of the value.
_FLAGS = {"find-links", "constraint", "trusted-host"}
# Those that it takes from the environment. An index's address may hold a password, which on the
# command line every user of the machine could read.
_VARIABLES = {
    "index-url": ["UV_INDEX_URL"],
    "extra-index-url": ["UV_EXTRA_INDEX_URL"],
    "cert": ["SSL_CERT_FILE"],
    "proxy": ["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"],
}
# Those that cannot change what is downloaded, or from where.
_HARMLESS = {
    *("break-system-packages", "cache-dir", "default-timeout", "disable-pip-version-check"),
    *("no-cache-dir", "no-color", "no-input", "no-python-version-warning", "prefer-binary"),
    *("no-warn-script-location", "progress-bar", "quiet", "require-virtualenv", "retries"),
    *("config-file", "root-user-action", "timeout", "verbose"),
}

# uv's own variables could name other sources, so it gets only these, which say how it stores files.
_UV_STORAGE = {"UV_CACHE_DIR", "UV_LINK_MODE", "UV_NO_CACHE"}


@dataclass
class Installer:
    """A command that installs, without the package arguments, and its environment."""

    command: list[str]
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))

    def install(self, *arguments: str) -> bool:
        """Whether it succeeded."""
        command = [*self.command, "--quiet", "--no-deps", *arguments]
        return subprocess.call(command, env=self.environment) == 0

    def install_all(self, requests: Sequence[Sequence[str]]) -> bool:
        """Whether each of them succeeded. It stops at the first that fails."""
        return all(self.install(*request) for request in requests)


def pip_settings(listing: str) -> dict[str, str]:
    """The settings of `pip install`, from what `pip config list` prints."""
    settings = {}
    for section in ("global", "install", ":env:"):  # a later one overrides an earlier one
        for name, value in re.findall(rf"(?m)^{section}\.([\w-]+)=(.*)$", listing):
            if value := ast.literal_eval(value):
                settings[name] = value
    return settings


def unknown_to_uv(settings: Mapping[str, str]) -> list[str]:
    """Those of pip's settings that uv would not follow."""
    return sorted(settings.keys() - {*_FLAGS, *_VARIABLES, *_HARMLESS, "no-index"})


def uv_installer(settings: Mapping[str, str]) -> Installer:
    """uv, with pip's sources of packages and no others."""
    uv = Installer([str(Path(sys.executable).with_name("uv")), "pip", "install"])
    uv.command += ["--python", sys.executable, "--no-config", "--no-python-downloads"]
    uv.command += ["--index-strategy", "unsafe-best-match"]  # all the indexes count, as for pip
    for name in list(uv.environment):
        if name.startswith("UV_") and name not in _UV_STORAGE:
            del uv.environment[name]

    for name, value in settings.items():
        if name in _FLAGS:
            uv.command += [f"--{name}={word}" for word in value.split()]
        elif name in _VARIABLES:
            on_one_line = " ".join(value.split())
            uv.environment.update(dict.fromkeys(_VARIABLES[name], on_one_line))
    if settings.get("no-index", "no").lower() not in ("0", "f", "false", "n", "no", "off"):
        uv.command.append("--no-index")
    return uv


def find_pip() -> tuple[list[str], str]:
    """A command that runs pip on this environment, and its listing of its configuration."""
    own = [sys.executable, "-m", "pip"]
    # Borrowing the pip of the Python behind the environment spares the first run a copy of it.
    borrowed = [os.path.realpath(sys.executable), "-m", "pip", "--python", sys.executable]
    for pip in (own, borrowed):
        if (listing := _configuration(pip)) is not None:
            return pip, listing
    made = subprocess.call([sys.executable, "-m", "ensurepip"], stdout=subprocess.DEVNULL) == 0
    if not made:
        sys.exit("run: this Python has no pip. On Debian or Ubuntu, install python3-venv")
    if (listing := _configuration(own)) is None:
        sys.exit("run: pip cannot read its configuration; `pip config list` says why")
    return own, listing


def _configuration(pip: Sequence[str]) -> str | None:
    # A quiet pip would list nothing, and so hide the user's index from us.
    environment = os.environ | {"PIP_QUIET": "0"}
    done = subprocess.run([*pip, "config", "list"], env=environment, capture_output=True, text=True)
    return None if done.returncode else done.stdout


def install_with_uv(pip: Installer, listing: str, requests: Sequence[Sequence[str]]) -> str:
    """Why uv did not install the `requests`, or "" if it did."""
    settings = pip_settings(listing)
    if unknown := unknown_to_uv(settings):
        return f"uv would not follow pip's setting {unknown[0]}"
    uv = uv_installer(settings)
    if not Path(uv.command[0]).exists():
        (pin,) = re.findall(r"(?m)^uv==\S+", (ROOT / "requirements.txt").read_text("utf-8"))
        if not pip.install("--only-binary=uv", pin):
            return "pip could not install uv"
    return "" if uv.install_all(requests) else "uv failed"


def compile_bytecode() -> None:
    """Without bytecode, each job's imports take three times as long.

    Python itself saves none if PYTHONDONTWRITEBYTECODE is set. pip would compile one file at a
    time, and uv would also compile the packages' own tests, which are half of all the code.
    """
    # A file that does not compile costs only time, so the exit status is not checked.
    command = [sys.executable, "-W", "ignore", "-m", "compileall", "-qq", "-j0"]
    subprocess.call([*command, "-x", "site-packages/.*/tests/", sysconfig.get_path("purelib")])
    # Our own files get edited, and a hash notices an edit that a date may miss.
    subprocess.call([*command, "--invalidation-mode", "checked-hash", str(ROOT / "src")])


def main() -> None:
    """Install the pins, and with --editable this checkout too."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pins")
    parser.add_argument("--editable", action="store_true")
    arguments = parser.parse_args()
    requests = [["--requirement", arguments.pins]]
    if arguments.editable:
        requests.append(["--no-build-isolation", "--editable", str(ROOT)])

    command, listing = find_pip()
    pip = Installer([*command, "install", "--no-compile"])
    if problem := install_with_uv(pip, listing, requests):
        print(f"run: {problem}, so pip installs instead", file=sys.stderr)
        if not pip.install_all(requests):
            sys.exit("run: the install failed; see pip's message above")
    compile_bytecode()


if __name__ == "__main__":
    main()
