"""Bytes to text, for every text format."""

import codecs
import re

from core.errors import ScenarioError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, fallback: str = "") -> str:
    """Unicode only, unless `fallback` names a code page to take for a file without a mark."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), _unmarked_utf16(content))
    try:
        text = content.decode(marked or fallback or "utf-8", "replace" if fallback else "strict")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ScenarioError(f"Line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(content: bytes) -> str:
    """Latin letters in UTF-16 have a zero as every other byte."""
    even, odd = content[0:16:2], content[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else ""


def unfenced(text: str) -> str:
    """Without the code fence of a chat or a README. Lines keep their numbers."""
    return re.sub(r"(?m)^ *```\w* *$", "", text) if re.match(r"\s*```", text) else text
