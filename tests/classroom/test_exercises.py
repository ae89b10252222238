"""Every check refuses plausible mistakes. The chapters themselves show that the solutions pass.

`wrong_answers/chapter_N.py` maps each exercise to its wrong answers. An answer in several parts is
a tuple.
"""

import re
from importlib import import_module
from pathlib import Path

import nbformat
import pytest

from mixmc_nb.classroom import check_exercise

CHAPTERS = sorted((Path(__file__).parents[2] / "nbs" / "book").glob("*.ipynb"))
CHECK_CELLS = [
    pytest.param(int(path.name[:2]), cell.source, id=cell.source)
    for path in CHAPTERS
    for cell in nbformat.read(path, as_version=4).cells
    if "check" in cell.metadata.get("tags", [])
]


@pytest.mark.parametrize("chapter, source", CHECK_CELLS)
def test_a_check_is_one_call_and_refuses_two_plausible_answers(chapter, source):
    call = re.fullmatch(rf'check_exercise\("({chapter}\.\d+)"(, \w+)+\)', source)
    assert call, "a check cell holds nothing that could give the answer away"
    answers = import_module(f"classroom.wrong_answers.chapter_{chapter}").WRONG[call[1]]
    assert len(answers) >= 2
    for answer in answers:
        with pytest.raises(AssertionError, match="Hint") as refusal:
            check_exercise(call[1], *(answer if isinstance(answer, tuple) else [answer]))
        # An answer that merely crashes would be refused by any check at all.
        assert not re.search("Not solved|raised|returned nothing", str(refusal.value))


@pytest.mark.parametrize(
    "answer, fault",
    [
        (lambda *_: ..., "Not solved yet"),
        (lambda *_: None, "returned nothing"),
        (lambda: 0, "raised TypeError"),
        (lambda *_: "half", "not a rectangular array"),
        (lambda *_: [float("nan")] * 2, "NaN"),
        (0.5, "function itself"),
    ],
)
def test_a_slip_gets_its_own_message(answer, fault):
    with pytest.raises(AssertionError, match=f"{fault}.*Hint"):
        check_exercise("1.2", answer)


def test_a_leftover_variable_of_the_notebook_is_named():
    notebook = {"__name__": "__main__", "L": 2}
    exec("def even(): return [1 / L for _ in range(2)]\ndef f(m, i, j): return even()", notebook)
    with pytest.raises(AssertionError, match="Your even uses this notebook's L"):
        check_exercise("1.2", notebook["f"])


def test_an_error_is_blamed_on_the_students_innermost_function():
    notebook = {"__name__": "__main__"}
    exec("def inner(): return 1 / 0\ndef f(m, i, j): return inner()", notebook)
    with pytest.raises(AssertionError, match="your inner raised ZeroDivisionError"):
        check_exercise("1.2", notebook["f"])


@pytest.mark.parametrize("number", ["1.1", "99.1", "two", 2.2])
def test_an_exercise_without_a_check_is_named(number):
    with pytest.raises(ValueError, match=str(number)):
        check_exercise(number, 0)
