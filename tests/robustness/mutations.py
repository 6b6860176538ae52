"""Strategies that spoil documents and text."""

from copy import deepcopy

from hypothesis import strategies as st

from core.declare.fields import settings_of
from core.scenario.scenario import Scenario

NUMBERS = [0, -1, 1, 2, 0.5, 1e-320, 1e-300, 1e-30, 1e30, 1e154, 1e300, -1e308, 2**63, 10**400]
NUMBERS += [float("inf"), float("-inf"), float("nan")]
TEXTS = ["", " ", "x", "²", "٣", "\0", "\ud800", "1e999", "nan", "1/0", "9" * 5000, "[1 2; 3]", "1+2j", "all"]
TEXTS += ["group 0", "1-999999999", "A[0,0]", "x1^x1", "<b>", "{}", "eye(0)", "[]", "1e300", "a.mat: A"]
SHAPES = [None, True, [], {}, [[]], [[[]]], [None], [{}], [[1], [1, 2]], {"kind": []}, {"file": 1}, {"": 1}]
PIECES = [
    *TEXTS,
    *"[]{}\"'=,;.\n\r\t#\\-+:e%",
    '"""',
    "[[",
    "inf",
    "null",
    "1979-05-27",
    "07:32:00",
    "\ufeff",
]
PIECES += ["```", "\\u0000", "\\ud800", "<script", "E400", "-1e308"]

numbers = st.sampled_from(NUMBERS)
scalars = numbers | st.sampled_from(TEXTS)
values = st.one_of(
    numbers,
    scalars,
    st.sampled_from(SHAPES).map(deepcopy),
    st.lists(scalars, min_size=1, max_size=3),
    numbers.map(lambda number: [[number]]),
    st.dictionaries(
        st.sampled_from(["A[1,1]", "stiffness", "kind", "file"]), scalars | st.lists(numbers), max_size=1
    ),
)


def paths(node, cls=Scenario, prefix=()):
    """To every value in a document, and to every setting that it leaves out."""
    known = settings_of(cls) if cls and isinstance(node, dict) else {}
    keys = {**known, **node} if isinstance(node, dict) else range(min(len(node), 3))
    for key in keys:
        yield (*prefix, key)
        child = node.get(key) if isinstance(node, dict) else node[key]
        if isinstance(child, list) and key in known:
            for index, item in enumerate(child[:4]):
                yield (*prefix, key, index)
                if isinstance(item, dict | list):
                    yield from paths(item, known[key].class_of(item), (*prefix, key, index))
        elif isinstance(child, dict | list):
            yield from paths(child, known[key].class_of(child) if key in known else None, (*prefix, key))


def changed(document, path, value):
    document = node = deepcopy(document)
    for step in path[:-1]:
        node = node[step]
    node[path[-1]] = value
    return document


@st.composite
def spliced(draw, texts, pieces=PIECES):
    """One of `texts`, with a few stretches replaced by `pieces`."""
    text = draw(st.sampled_from(texts))
    for _ in range(draw(st.integers(1, 3))):
        at, cut = draw(st.sampled_from(range(len(text) + 1))), draw(st.sampled_from([0, 0, 1, 2, 5, 40]))
        text = text[:at] + draw(st.sampled_from(pieces)) + text[at + cut :]
    return text
