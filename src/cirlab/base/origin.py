"""Which code and which processor a result came from."""

import json
import platform
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from cirlab.base.user_code import PACKAGE

# A new file in one of these folders can change a result. One elsewhere, such as a config, is the
# user's own and no change to cirlab.
_CODE_FOLDERS = ("src/", "workflow/")


class Revision(TypedDict):
    """A git commit, and whether the files differ from it. Both are None where that is unknown."""

    commit: str | None
    changed: bool | None


def revision(package: Path = PACKAGE) -> Revision:
    """The revision of a checkout, or the commit that pip installed this package from."""
    checkout = package.parents[1]
    if (checkout / ".git").exists() and package.parent.name == "src":
        return _of_checkout(checkout)
    for record in package.parent.glob(f"{package.name}-*.dist-info/direct_url.json"):
        with suppress(OSError, ValueError, KeyError):
            commit = json.loads(record.read_bytes())["vcs_info"]["commit_id"]
            return Revision(commit=commit, changed=None)
    return Revision(commit=None, changed=None)


def _of_checkout(folder: Path) -> Revision:
    options = ["--porcelain=v2", "--branch", "--untracked-files=normal", "--no-renames", "-z"]
    # Without --no-optional-locks, git may lock its index while the user wants it.
    status = _output("git", "--no-optional-locks", "-C", str(folder), "status", *options)
    commit = re.search(r"# branch\.oid ([0-9a-f]+)\0", status)
    if not commit:
        return Revision(commit=None, changed=None)
    # An entry starts with 1 for a changed file, u for a conflict, and ? for a new file.
    marks = ("1 ", "u ", *(f"? {name}" for name in _CODE_FOLDERS))
    changed = any(entry.startswith(marks) for entry in status.split("\0"))
    return Revision(commit=commit[1], changed=changed)


def processor() -> str:
    """The processor's name, with its widest vector instructions if they are known."""
    if sys.platform == "darwin":
        return _output("sysctl", "-n", "machdep.cpu.brand_string").strip() or platform.machine()
    try:
        with Path("/proc/cpuinfo").open(errors="replace") as file:
            first_core = file.read(8192)
    except OSError:
        return platform.machine()
    model = re.search(r"model name\s*: (.*)", first_core)
    name = model[1] if model else platform.machine()
    for flag, vectors in {"avx512f": "AVX-512", "avx2": "AVX2", "asimd": "NEON"}.items():
        if flag in first_core:
            return f"{name} with {vectors}"
    return name


def _output(*command: str) -> str:
    """What a command prints, or nothing if it cannot run. A job must not fail over its stamp."""
    try:
        process = subprocess.run(command, capture_output=True, timeout=10, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return process.stdout.decode(errors="replace")
