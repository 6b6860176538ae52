"""TOML and JSON as editors, word processors and chats leave them."""

import json
import re
import tomllib
import unicodedata
from typing import Any

from core.errors import ScenarioError, shown

_JSON_START = re.compile(r"(?:\s|//.*+|/\*(?s:.*?)\*/)*+\{")
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_CURLY = r'[“„”](?P<curly>[^“”"\n]*+)[“”"]|‘(?P<single>[^‘’\n]*+)’'
# Proper strings and TOML's comments are matched only to be stepped over.
_TOML_SLIPS = re.compile(
    rf"""(?P<kept>"{{3}}(?s:\\.|.)*?"{{3,5}}|'{{3}}(?s:.)*?'{{3,5}}|{_STRING}|'[^'\n]*+'|#.*)|{_CURLY}|[^\0-\x7f]"""
)
_JSON_SLIPS = re.compile(
    rf"(?P<kept>{_STRING})|(?P<dropped>//.*|/\*(?s:.*?)\*/|,(?=\s*+[\]}}]))|{_CURLY}|[^\0-\x7f]"
)
_HINTS = (
    (r"[“”‘’]", 'Use straight quotation marks (").'),
    (r"\\", "In a path, write / in place of \\."),
    (r"[=:]\s*-?\d+,\d", "Write decimals with a point."),
    (r"[=:]\s*(?:True|False|TRUE|FALSE)", "Write true and false in small letters."),
    (r"=\s*[A-Za-z]", "Put text in quotation marks."),
    (r"=\s*\[[^\"',]*\d[ ;]+[-\d]", 'Put commas between numbers, or quote the matrix: "[0 1; 2 3]".'),
    (r"=\s*-?\.\d", "Write a 0 before the point."),
)


def parsed(text: str) -> dict[str, Any]:
    """JSON begins with a brace; all else is TOML."""
    is_json = bool(_JSON_START.match(text))
    try:
        return _loaded(text, is_json)
    except ScenarioError:
        raise
    except ValueError:
        mended = (_JSON_SLIPS if is_json else _TOML_SLIPS).sub(_mended, text)
    try:
        return _loaded(mended, is_json)
    except ScenarioError:
        raise
    except ValueError as error:
        place = _faulty_line(text, str(error))
        raise ScenarioError(f"This is not valid {'JSON' if is_json else 'TOML'}: {error}.{place}") from None


def _loaded(text: str, is_json: bool) -> dict[str, Any]:
    return dict(json.loads(text, object_pairs_hook=_without_repeats)) if is_json else toml_table(text)


def toml_table(text: str) -> dict[str, Any]:
    """Raises ValueError. Hexadecimal can spell a number too long for Python to print in any message."""
    table = tomllib.loads(text)
    try:
        repr(table)
    except ValueError:
        raise ScenarioError("A number has thousands of digits. Stay below 1e300.") from None
    return table


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ScenarioError(f"The key {shown(key)} appears twice in one table. Keep one.")
        table[key] = value
    return table


def _mended(match: re.Match[str]) -> str:
    found = match[0]
    if match.lastgroup == "dropped":
        return "\n" * found.count("\n")
    if match.lastgroup in ("curly", "single"):
        return json.dumps(match[match.lastgroup], ensure_ascii=False)
    if match.lastgroup == "kept":
        return found
    if found in "−–":
        return "-"
    return {"Zs": " ", "Cf": ""}.get(unicodedata.category(found), found)


def _faulty_line(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1].strip()[:300] if number else ""
    hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f" The line reads {shown(line)}.{hint}" if line else ""
