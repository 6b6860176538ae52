"""Keys and keywords as people type them, put into their declared spelling."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from core.declare.fields import Setting, has_kind, settings_of
from core.declare.spec import Spec


def respelled(table: dict[str, Any], cls: type[Spec]) -> dict[str, Any]:
    """What matches nothing, or more than one thing, is left for validation to report."""
    settings, result = settings_of(cls), dict[str, Any]()
    for typed, value in table.items():
        key = _declared(typed, cls.model_fields)
        key = typed if key in table or key in result else key
        result[key] = _value(value, settings[key]) if key in settings else value
    return result


def _value(value: Any, setting: Setting) -> Any:
    if setting.kinds:
        return (
            [_table(each, setting) for each in value] if isinstance(value, list) else _table(value, setting)
        )
    if setting.choices:
        return _declared(value, setting.choices)
    # A file's name must stay as the disk has it.
    if isinstance(value, str) and setting.name != "file":
        return unicodedata.normalize("NFC", value).replace("\xa0", " ")
    return value


def _table(table: Any, setting: Setting) -> Any:
    if not isinstance(table, dict):
        return table
    kinds = [cls.kind_name() for cls in setting.kinds if has_kind(cls)]
    typed = [key for key in table if _folded(key) == "kind"]
    if kinds and len(typed) == 1:
        rest = {key: value for key, value in table.items() if key != typed[0]}
        table = {"kind": _declared(table[typed[0]], kinds), **rest}
    cls = setting.class_of(table)
    return respelled(table, cls) if cls else table


def _declared(typed: Any, known: Iterable[Any]) -> Any:
    if not isinstance(typed, str) or typed in known:
        return typed
    matches = [word for word in known if _folded(str(word)) == _folded(typed)]
    return matches[0] if len(matches) == 1 else typed


def _folded(word: str) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", word).strip().casefold())
