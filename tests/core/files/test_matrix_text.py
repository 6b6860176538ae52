import pytest

from core.errors import ScenarioError
from core.files.matrix_text import parse_matrix


@pytest.mark.parametrize(
    "text",
    [
        "[0 1; -15 -0.5]",
        "A = [0, 1; -15, -1/2];  % stiff",
        "np.array([[0., 1.],\n       [-15., -.5]])",
        "0\t1\n−15\t-5e-1",
        "0\t1\n-15\t-0,5",
    ],
)
def test_a_matrix_is_read_as_people_paste_it(text):
    assert parse_matrix(text) == [[0, 1], [-15, -0.5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("[1 2; 3]", "Row 2"),
        ("[1 2", "brackets"),
        ("1,5 2,5", "decimal"),
        ("1/0", "zero"),
        ("pi", "number"),
    ],
)
def test_doubtful_text_is_refused(text, words):
    with pytest.raises(ScenarioError, match=words):
        parse_matrix(text)
