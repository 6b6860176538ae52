"""Numbers and matrices as people type or paste them from MATLAB, NumPy or a spreadsheet."""

import re

from core.errors import ScenarioError, counted, shown

_WRAPPER = re.compile(
    r"^(?:[A-Za-z_]\w{0,60}\s*=\s*)?(?:(?:np\.|numpy\.)?(?:array|matrix)\((.*)\)|(.*))$", re.S
)
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.A)
_COMMON_FACTOR = re.compile(r"(1\.0e[+-]\d+) \*\s*\n")
_MINUS_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\r": "\n"})


def parse_number(word: str) -> float:
    """A decimal number or a fraction such as 1/3."""
    parts = word.translate(_MINUS_SIGNS).strip().split("/")
    if len(parts) > 2 or not all(_NUMBER.fullmatch(part) for part in parts):
        hint = " Write decimals with a point." if "," in word else ""
        raise ScenarioError(f"Expected a number, found {shown(word)}.{hint}")
    if len(parts) == 2 and float(parts[1]) == 0:
        raise ScenarioError(f"{shown(word)} divides by zero.")
    return float(parts[0]) / float(parts[1]) if len(parts) == 2 else float(parts[0])


def parse_matrix(text: str) -> list[list[float]]:
    """Rows end at a semicolon, a line break or an inner bracket."""
    body = _unwrapped(text)
    factor = _COMMON_FACTOR.match(body)
    lines = re.split(r"[;\n]", body[factor.end() :] if factor else body)
    rows = [[parse_number(word) for word in _words(line)] for line in lines if line.strip(" ,\t")]
    if not rows:
        raise ScenarioError("This is empty. Type numbers such as [0 1; -15 -2].")
    check_rectangular(rows)
    return [[float(factor[1]) * value for value in row] for row in rows] if factor else rows


def check_rectangular(rows: list[list[float]]) -> None:
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise ScenarioError(
                f"Row {number} has {counted(len(row), 'number')} but row 1 has {len(rows[0])}. "
                "Give every row the same length."
            )


def _unwrapped(text: str) -> str:
    text = re.sub(r"(?:^|(?<=[\s;\]]))[%#].*", "", text.translate(_MINUS_SIGNS))
    text = re.sub(r"\.\.\. *\n", " ", text).strip(" \n").rstrip(";")
    match = _WRAPPER.fullmatch(text)
    assert match  # The last alternative matches anything.
    body = (match[1] or match[2] or "").strip(" \n")
    if body.count("[") != body.count("]"):
        raise ScenarioError("The brackets do not pair up. Close every [ with a ].")
    if re.match(r"\[\s*\[", body):
        # NumPy wraps long rows, so here only a bracket ends one.
        return body.replace("\n", " ").replace("[", " ").replace("]", ";")
    return body[1:-1] if body.startswith("[") and body.endswith("]") else body


def _words(line: str) -> list[str]:
    line = line.strip(" ")
    if re.search(r"\d,\d", line) and re.search(r"[\d.]\s+[-+.\d]", line):
        if re.search(r"\d,\d{3}(?!\d)", line) or "." in line or "\t" not in line:
            raise ScenarioError(
                f"In {shown(line)} a comma could be a decimal mark or a separator. "
                "Write decimals with a point."
            )
        line = line.replace(",", ".")
    if re.search(r", *,|\d\t *\t", line.rstrip()):
        raise ScenarioError(f"An entry is missing in {shown(line)}. Write 0 for a zero.")
    return line.replace(",", " ").split()
