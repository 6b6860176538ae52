"""A scenario inside an address. It goes after the #, which browsers never send to a server or its logs."""

import base64
import json
import re
import zlib
from collections.abc import Mapping
from typing import Any

from core.errors import ScenarioError
from core.scenario.attachments import inflate

LINK_VERSION = 1
MOST_LINK_CHARACTERS = 500_000
_MOST_UNPACKED_BYTES = 20_000_000
_FRAGMENT = re.compile(r"#scenario=(\d{1,6})\.([\w-]*)", re.A)


def is_link(text: object) -> bool:
    return isinstance(text, str) and "#scenario=" in text


def to_fragment(document: Mapping[str, Any]) -> str:
    """JSON, zlib, then base64 for URLs."""
    content = json.dumps(document, separators=(",", ":"), ensure_ascii=False).encode(errors="replace")
    text = base64.urlsafe_b64encode(zlib.compress(content)).decode().rstrip("=")
    if len(text) > MOST_LINK_CHARACTERS or len(content) > _MOST_UNPACKED_BYTES:
        raise ScenarioError(
            f"With its data, this scenario is too large for a link of {MOST_LINK_CHARACTERS:,} characters. "
            "Save it as a file and send that."
        )
    return f"#scenario={LINK_VERSION}.{text}"


def link_content(link: str) -> bytes:
    """The scenario file that a link carries."""
    match = _FRAGMENT.search(link)
    if match and int(match[1]) > LINK_VERSION:
        raise ScenarioError("This link comes from a newer release. Upgrade the workbench to open it.")
    if match and len(match[2]) > MOST_LINK_CHARACTERS:
        raise ScenarioError(
            f"A link has at most {MOST_LINK_CHARACTERS:,} characters. Ask for the file instead."
        )
    if not match or len(match[2]) % 4 == 1:
        raise ScenarioError("This link is damaged or cut short. Get a fresh copy.")
    return inflate(base64.urlsafe_b64decode(match[2] + "=="), _MOST_UNPACKED_BYTES)
