import pytest

from windtail.core.data.file_names import match_files
from windtail.core.errors import StudyError


@pytest.mark.parametrize(
    ("names", "others", "expected"),
    [
        (["/runs/a.outb", "/runs/b.outb"], ["b.outb", "a.outb"], [1, 0]),
        (["u4/run.out", "u6/run.out"], [r"C:\job\U6\run.out", r".\u4\run.out"], [1, 0]),
        (["runs/ws12.5.outb", "runs/ws12.outb"], ["ws12", "ws12.5"], [1, 0]),
        (["ws12.5"], ["ws12"], [None]),
        (["a.out", "A.out"], ["x/A.out", "x/a.out"], [1, 0]),
        (["a.out", "x/a.out"], ["x/a.out", "a.out"], [1, 0]),
        (["x/a.out", "y/a.out"], ["job/y/a.out"], [None, 0]),
        (["run11.out", "a.s1", ""], ["1.out", "a.s2", ""], [None] * 3),
        (["a"], [], [None]),
    ],
)
def test_names_are_paired_by_their_longest_ending(names, others, expected):
    assert match_files(names, others) == expected
    back = [expected.index(i) if i in expected else None for i in range(len(others))]
    assert match_files(others, names) == back


@pytest.mark.parametrize(
    ("names", "others", "message"),
    [
        (["a.out"], ["x/a.out", "y/a.out"], "'a.out' could be 'x/a.out' or 'y/a.out'"),
        (["a"], ["a.out", "a.outb"], "'a' could be 'a.out' or 'a.outb'"),
        (["a"], ["a", "a"], "'a' is listed twice"),
        (["x/a", "y/a"], ["x/a", "z/a"], "could be"),
    ],
)
def test_a_tie_is_refused(names, others, message):
    for pair in ((names, others), (others, names)):
        with pytest.raises(StudyError, match=message):
            match_files(*pair)
