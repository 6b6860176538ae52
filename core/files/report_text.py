"""Data inside an HTML report: how it goes in, and how the scenario comes out again."""

import json
import re
from typing import Any

from core.errors import ScenarioError

_OPENING = '<script type="application/json" id="{}">'
SCENARIO_ID = "workbench-scenario"


def data_block(identity: str, data: Any) -> str:
    """With no `<` inside, no name can end the block."""
    return _OPENING.format(identity) + json.dumps(data).replace("<", r"\u003c") + "</script>"


def scenario_text(text: str) -> str:
    """The JSON that a report carries. Text that is not HTML comes back as it is."""
    if not re.match(r"\s*<", text):
        return text
    carried, end, _ = text.partition(_OPENING.format(SCENARIO_ID))[2].partition("</script>")
    if not end:
        raise ScenarioError(
            "This HTML holds no scenario, or is cut short. Open a report as the workbench saved it."
        )
    return carried
