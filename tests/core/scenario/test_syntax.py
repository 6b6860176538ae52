import pytest

from core.errors import ScenarioError
from core.scenario.reading import parse, validate

TOML = """version = 1
name = "Café “A” # 1"
[plant]
kind = "state_space"
time = "discrete"
A = [[-0.5]]
C = [[1]]
"""
JSON = """{"version": 1, "name": "Café “A” # 1",
"plant": {"kind": "state_space", "time": "discrete", "A": [[-0.5]], "C": [[1]]}}"""
CHANGES = {
    "line ends": lambda text: text.replace("\n", "\r"),
    "fence": lambda text: f"```\n{text}\n```",
    "smart quotes": lambda text: text.replace('"discrete"', "“discrete”"),
    "typographic minus": lambda text: text.replace("-", "−"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "separate accents": lambda text: text.replace("é", "e\u0301"),
    "case of keys": lambda text: text.replace("plant", "Plant").replace("kind", "KIND"),
    "case of keywords": lambda text: text.replace("state_space", "State space").replace(
        "discrete", "Discrete"
    ),
    "version as text": lambda text: text.replace(" 1", ' "1"', 1),
}


def loaded(content):
    return validate(parse(content.encode() if isinstance(content, str) else content), lambda name: b"")


@pytest.mark.parametrize("text", [TOML, JSON], ids=["toml", "json"])
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_scenario_reads_the_same_however_it_was_typed(text, change):
    assert loaded(change(text)) == loaded(TOML)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_will_do(encoding):
    assert loaded(TOML.encode(encoding)).name == "Café “A” # 1"


def test_json_may_have_comments_and_trailing_commas_but_text_is_left_alone():
    text = "// mine\n" + JSON.replace("]]}", "]], /* end */},").replace("# 1", "// 1,]")
    assert loaded(text.replace(", /* end */}", " /* end */,}")).name == "Café “A” // 1,]"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("dt = 0,01", "'dt = 0,01'. Write decimals with a point"),
        ('file = "C:\\Users\\log.csv"', "write / in place"),
        ("name = test", "quotation marks"),
        ("A = [0 1; 2 3]", "quote the matrix"),
        ("dt = 1\nDT = 2\n" + TOML, "Unknown key 'DT'"),
        (TOML.encode("cp1252"), "Line 2 is not UTF-8"),
        ("A = " + "[" * 5000, "nest deeper"),
    ],
    ids=range(7),
)
def test_a_slip_is_refused_with_its_remedy(content, words):
    with pytest.raises(ScenarioError, match=words):
        loaded(content)
