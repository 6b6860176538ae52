"""Pydantic's validation errors in the user's terms."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from core.errors import Problem, ScenarioError, join_path, shown, suggestion

_MOST_PROBLEMS = 8
_EXPECTED = {
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:,.10g}",
    "literal_error": "{expected}",
    "string_type": "text",
    "string_too_long": "at most {max_length} characters",
    "string_too_short": "some text",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "tuple_type": "a list (in TOML, a table in double brackets)",
    "dict_type": "a table",
    "model_type": "a table",
    "model_attributes_type": "a table",
}


Validated = TypeVar("Validated", bound=BaseModel)


def validated(cls: type[Validated], document: Any) -> Validated:
    """Raises ScenarioError."""
    try:
        return cls.model_validate(document)
    except ValidationError as error:
        raise _explained(error, document) from None


def _explained(error: ValidationError, document: Any) -> ScenarioError:
    problems: dict[str, Problem] = {}
    for detail in error.errors(include_url=False):
        path = _user_path(detail["loc"], document, missing=detail["type"] == "missing")
        for field, message in _described(detail):
            problems.setdefault(join_path(path, field), Problem(join_path(path, field), message))
    result = ScenarioError("")
    result.problems = list(problems.values())[:_MOST_PROBLEMS]
    return result


def _user_path(location: Sequence[str | int], node: Any, *, missing: bool) -> str:
    """Number lists from 1, and drop the steps that name a branch of a union and not a key."""
    parts: list[str | int] = []
    for position, step in enumerate(location):
        if isinstance(step, int) and isinstance(node, list | tuple) and step < len(node):
            parts.append(step + 1)
            node = node[step]
        elif isinstance(node, Mapping) and step in node:
            parts.append(step)
            node = node[step]
        elif missing and position == len(location) - 1:
            parts.append(step)
    return join_path(*parts)


def _described(detail: Mapping[str, Any]) -> list[Problem]:
    kind, context, found = detail["type"], detail.get("ctx", {}), detail.get("input")
    if isinstance(context.get("error"), ScenarioError):
        return list(context["error"].problems)
    if kind == "missing":
        return [Problem("", "This is required. Give it a value.")]
    if kind == "union_tag_not_found":
        return [Problem("kind", "This is required. Say which kind this is.")]
    if kind == "union_tag_invalid":
        known = [tag.strip(" '") for tag in context["expected_tags"].split(",")]
        return [Problem("kind", f"Unknown kind {shown(context['tag'])}. {suggestion(context['tag'], known)}")]
    if kind == "too_long":
        return [Problem("", f"Expected at most {context['max_length']} entries. Remove some.")]
    if kind in _EXPECTED:
        return [Problem("", f"Expected {_EXPECTED[kind].format(**context)}; found {shown(found)}.")]
    return [Problem("", f"{detail['msg']}; found {shown(found)}.")]
