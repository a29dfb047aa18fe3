"""A text file's bytes as text."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.spelling import folded

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# All of these agree on digits and separators, so a wrong choice can only garble a word.
_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp1250", "cp1251")
_EAST_ASIAN_DATE = re.compile(r"\d ?[年년] ?\d\d? ?[月월]|\d{4} ?[年년]")


def decoded(content: bytes, encoding: str | None, words: Sequence[str], notes: list[str]) -> str:
    """The text. `words` are names that the user expects in it, which settle a doubtful case."""
    if encoding is not None:
        try:
            return content.decode(encoding)
        except LookupError:
            raise CirlabError(f"unknown encoding {encoding!r}; give one such as cp932") from None
        except UnicodeError:
            raise CirlabError(f"the file is not in {encoding}; leave out --encoding") from None
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.count(0) > len(content) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    with suppress(UnicodeDecodeError):
        return content.decode(encoding)
    if not encoding.startswith("utf-8"):
        raise CirlabError(f"the file starts as {encoding} but is damaged")
    content = content.removeprefix(codecs.BOM_UTF8)
    encoding = _code_page(content, words)
    notes.append(
        f"The file is not valid UTF-8, and was read as {encoding}; "
        "if a name looks wrong, give --encoding."
    )
    return content.decode(encoding, errors="replace")


def _code_page(content: bytes, words: Sequence[str]) -> str:
    from charset_normalizer import from_bytes

    # The detector judges language, and a table is nearly all digits. So it gets only the words,
    # repeated, as it distrusts a short text.
    cells = dict.fromkeys(re.findall(rb'[^\r\n\t,;"]+', content))
    sample = b" ".join([cell for cell in cells if not cell.isascii()][:200]) + b" "
    matches = from_bytes(sample * (1 + 200 // len(sample)), cp_isolation=list(_CODE_PAGES))
    likely = [name for match in matches for name in match.could_be_from_charset]
    # Western text has lone accents and signs, which another code page could join to a digit.
    if not re.search(rb"[\x80-\xff]{3}", sample) and (_WESTERN in likely or not _has_word(sample)):
        likely.insert(0, _WESTERN)

    def evidence(name: str) -> tuple[int, bool, bool]:
        text = sample.decode(name, errors="replace")
        found = sum(folded(word) in folded(text) for word in words)
        return found, bool(_EAST_ASIAN_DATE.search(text)), text.count("\ufffd") <= len(text) / 50

    return max([*likely, *_CODE_PAGES, "utf-8"], key=evidence)


def _has_word(sample: bytes) -> bool:
    """Whether a byte that is not ASCII stands beside a letter or another such byte."""
    return bool(re.search(rb"[\x80-\xff][A-Za-z\x80-\xff]|[A-Za-z][\x80-\xff]", sample))
