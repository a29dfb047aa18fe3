"""Every name that a release's manual shows still exists, with the same arguments and defaults.

data/released_names.txt lists them. After a release, add that one's names with
`python tests/test_public_names.py`.
"""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import cirlab

RELEASED = Path(__file__).with_name("data") / "released_names.txt"


def arguments(name, function):
    """A line for each argument, with its place if it has one, and a line for each default."""
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        by_place = f"{place}: " if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({by_place}{each.name})"
        if each.default is not each.empty:
            yield f"{name}({each.name}={each.default!r})"


def described(name, thing):
    if inspect.isfunction(thing):
        yield from arguments(name, thing)
        return
    yield name
    if inspect.isclass(thing):
        for member in (*vars(thing), *inspect.get_annotations(thing)):
            if not member.startswith("_"):
                yield from described(f"{name}.{member}", getattr(thing, member, None))


def python_names():
    for name in cirlab.__all__:
        yield from described(f"cirlab.{name}", getattr(cirlab, name))


def output_of(*words):
    command = [sys.executable, "-m", "cirlab", *words]
    return subprocess.run(command, capture_output=True, text=True).stdout


def public_names():
    names = set(python_names())
    for command in ("fit", "compare"):
        flags = re.findall(r"(?m)(?:^  |, )(--[\w-]+)", output_of(command, "--help"))
        names |= {f"flag: {command} {flag}" for flag in flags}
    schema = json.loads(output_of("schema"))
    for section in (schema, *schema["$defs"].values()):
        names |= {f"config key: {key}" for key in section["properties"]}
    home = Path(cirlab.__file__).parents[2]
    for file in (home / "Snakefile", *home.glob("workflow/rules/*.smk")):
        rules = re.findall(r"(?m)^rule (\w+):", file.read_text("utf-8"))
        names |= {f"rule: {rule}" for rule in rules}
    return names


def shown(names, home):
    """Those of `names` whose words all stand in the code of the manual, or in the config."""
    pages = [home / "README.md", *home.glob("docs/*.md")]
    text = "".join(page.read_text("utf-8") for page in pages)
    code = [*re.findall(r"(?s)```.*?```|`.*?`", text), (home / "config.yaml").read_text("utf-8")]
    words = set(re.findall(r"\w+", " ".join(code)))

    def is_shown(name):
        without_kind = re.sub(r"^[a-z ]+: |\d+: |=.*", "", name)
        return words.issuperset(re.findall(r"\w+", without_kind))

    return set(filter(is_shown, names))


def test_every_released_name_is_still_there():
    released = set(RELEASED.read_text("utf-8").splitlines())
    assert {"rule: sweep", "flag: compare --rho", "cirlab.CIR.bond_price"} < released
    assert released - public_names() == set()


if __name__ == "__main__":
    known = set(RELEASED.read_text("utf-8").splitlines())
    known |= shown(public_names(), Path(__file__).parents[1])
    RELEASED.write_text("".join(f"{name}\n" for name in sorted(known)), "utf-8")
