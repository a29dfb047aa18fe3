"""A config as a file: the mistakes that Snakemake hides or reports badly."""

import codecs
import json
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

import yaml

from cirlab.base.errors import CirlabError
from cirlab.base.files import digest, write_bytes

# Characters that look like a space, or like nothing, and that YAML takes for letters.
_FALSE_SPACE = "[\u00a0\u1680\u2000-\u200d\u202f\u205f\u2060\u3000\ufeff]"
# The starts of a line after which YAML needs a true space.
_NEEDS_A_SPACE = (
    r"^ *-?",  # the indentation, or a list's dash
    r"^[ -]*[\w.-]+:",  # a key
    r"^[^#\n]*?[{,] *[\w.-]+:",  # a key inside braces
)
_STRAY_SPACE = re.compile(f"(?m)(?:{'|'.join(_NEEDS_A_SPACE)})(?P<character>{_FALSE_SPACE})")

_COPY_HEADER = "# cirlab's copy of "

# How alike a key and one of ours must be, from 0 to 1, for it to count as a misspelling.
_MISSPELT = 0.75


def read_checked(path: Path) -> str:
    """The text of a config file, once it is known to be YAML with no repeated key."""
    try:
        content = path.read_bytes()
        text = content.decode(_encoding(content))
        _refuse_false_spaces(path, text.removeprefix("\ufeff"))
        _refuse_repeats(path, yaml.compose(text, yaml.SafeLoader), visited=set())
    except OSError as error:
        raise CirlabError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise CirlabError(
            f"{path}, line {line}: this is not UTF-8; save the file as UTF-8"
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise CirlabError(f"{path}{where}: this is not valid YAML ({problem})") from None
    return text


def _encoding(content: bytes) -> str:
    return "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"


def _refuse_false_spaces(path: Path, text: str) -> None:
    """Refuse a false space where YAML needs a true one. Text from web pages often has them."""
    for match in _STRAY_SPACE.finditer(text):
        place = match.start("character")
        if _is_quoted(text, place):
            continue
        line = text.count("\n", 0, place) + 1
        column = place - text.rfind("\n", 0, place)
        character = match["character"]
        name = unicodedata.name(character).lower()
        raise CirlabError(
            f"{path}, line {line}, column {column}: this is a {name} (U+{ord(character):04X}); "
            "YAML needs an ordinary space"
        )


def _is_quoted(text: str, place: int) -> bool:
    """Whether this place lies in quotes or in a block of text, where any character may stand."""
    with suppress(yaml.YAMLError):
        for token in yaml.scan(text, yaml.SafeLoader):
            is_text = isinstance(token, yaml.ScalarToken) and not token.plain
            if is_text and token.start_mark.index <= place < token.end_mark.index:
                return True
    return False


def _refuse_repeats(path: Path, node: yaml.Node | None, visited: set[int]) -> None:
    """YAML keeps only the last of two equal keys, which would silently drop a whole section."""
    if not isinstance(node, yaml.MappingNode) or id(node) in visited:
        return
    visited.add(id(node))  # an alias may lead back to this mapping
    seen_keys = set()
    for key, value in node.value:
        if str(key.value) in seen_keys:
            line = key.start_mark.line + 1
            raise CirlabError(f"{path}, line {line}: the key {key.value!r} is given twice")
        seen_keys.add(str(key.value))
        _refuse_repeats(path, value, visited)


def readable_path(path: Path, working_folder: Path) -> Path:
    """The file itself if Snakemake can read it, and else a copy that it can.

    Snakemake refuses a file with no settings, and the UTF-16 that Windows PowerShell writes.
    """
    text = read_checked(path)
    root = yaml.compose(text, yaml.SafeLoader)
    if root is None or root.tag.endswith(":null"):
        text = "{}"
    elif not isinstance(root, yaml.MappingNode):
        raise CirlabError(f"{path}: expected keys and values, such as `scale: 0.1`")
    if text.encode() == path.read_bytes():
        return path
    source = json.dumps(str(path.absolute()))
    copy_text = f"{_COPY_HEADER}{source}\n{text}"
    copy = working_folder / ".snakemake" / "configs" / f"{digest(copy_text)}.yaml"
    write_bytes(copy, copy_text.encode())
    return copy


def original(path: Path) -> Path:
    """The file that `readable_path` made this one from, or else this one."""
    with suppress(OSError, ValueError):
        first_line = path.read_text("utf-8").partition("\n")[0]
        if first_line.startswith(_COPY_HEADER):
            return Path(json.loads(first_line.removeprefix(_COPY_HEADER)))
    return path


def key_of_another_program(path: Path, our_keys: Collection[str]) -> str | None:
    """A key that shows the file to be another program's, or None if the file is ours.

    It is ours if most of its keys are. So a file with a slip in it gets an error, and is not
    passed over for the defaults.
    """
    keys = _top_keys(path)
    foreign = [key for key in keys if not get_close_matches(key, our_keys, cutoff=_MISSPELT)]
    is_ours = not foreign or len(foreign) < len(keys) / 2
    return None if is_ours else foreign[0]


def _top_keys(path: Path) -> list[str]:
    """The file's outermost keys. If it is not YAML, they are guessed from its lines' starts."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise CirlabError(f"cannot read {path}: {error.strerror}") from None
    text = content.decode(_encoding(content), errors="replace").removeprefix("\ufeff")
    text = re.sub(_FALSE_SPACE, " ", text)
    with suppress(yaml.YAMLError):
        root = yaml.compose(text, yaml.SafeLoader)
        if isinstance(root, yaml.MappingNode):
            return [str(key.value) for key, _ in root.value]
        if isinstance(root, yaml.SequenceNode):
            return ["-"]  # a list has no keys, so its dash stands for a foreign one
    return re.findall(r"(?m)^([\w.-]+) *[:=]", text)
