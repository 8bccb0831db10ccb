import pytest

from windtail.core.errors import StudyError
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_runs import runs_from
from windtail.registry.study.data_table import read_sources


@pytest.fixture
def build(tmp_path, registry):
    def build(*texts):
        """Each text is a file, with spaces for line ends; anything else is a table in memory."""
        section, cautions = [], []
        for name, text in zip("abc", texts, strict=False):
            if isinstance(text, str):
                (tmp_path / f"{name}.csv").write_text(text.replace(" ", "\n") + "\n")
            section.append({"file": f"{name}.csv"} if isinstance(text, str) else {"table": text})
        runs = runs_from(
            read_sources(section, Builder(registry, tmp_path)), ["u", "m", "k"], cautions
        )
        return {name: values.tolist() for name, values in runs.columns.items()}, cautions

    return build


def tables(ours, theirs, key="file"):
    """Two tables, in which `u` and `m` count the rows from 1."""
    return (
        " ".join([f"{key},{name}", *(f"{k},{i}" for i, k in enumerate(keys.split(), 1))])
        for name, keys in (("u", ours), ("m", theirs))
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "key"),
    [
        ("a b c", "c a b", "file"),
        ("1 2 3", "03 1.0 2", "Case"),
        ("a.outb b.outb c.outb", r"runs\c.outb runs/a.outb /runs/B.outb", "file"),
        ("a b c", "runs/c.outb runs/a.outb runs/b.outb", "file"),
        ("a.fst b.fst c.fst", "c.outb a.outb b.outb", "file"),
        ("a/r.out b/r.out c/r.out", "x/c/r.out x/a/r.out x/b/r.out", "file"),
    ],
)
def test_tables_are_joined_on_their_key(build, ours, theirs, key):
    assert build(*tables(ours, theirs, key)) == ({"u": [1, 2, 3], "m": [2, 3, 1]}, [])


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ("a a b", "a a b", "repeats 'a'"),
        ("a a b", "x/a.out x/a.out x/b.out", "'x/a.out'"),
        ("1 2 3", "run_001 run_002 run_003", "'run_001'"),
        ("calm gust storm", "A B C", "'calm'"),
        ("r1 r2 r3", "r1 r_2 r3", "'r_2'"),
        ("r1 NA r3", "r1 r2 r3", "'r2'"),
    ],
)
def test_tables_in_one_order_need_no_sound_key(build, ours, theirs, words):
    columns, [caution] = build(*tables(ours, theirs, "case"))
    assert columns == {"u": [1, 2, 3], "m": [1, 2, 3]}
    assert (caution.code, caution.doubtful, words in caution.message) == ("data-read", False, True)


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [("a b c", "c a", {"u": [1, 3], "m": [2, 1]}), ("c a", "a b c", {"u": [1, 2], "m": [3, 1]})],
)
def test_a_run_that_one_table_lacks_is_named_and_doubted(build, ours, theirs, expected):
    columns, [caution] = build(*tables(ours, theirs))
    assert (columns, caution.code, caution.doubtful) == (expected, "rows-left-out", True)
    assert all(words in caution.message for words in ("1 of 3", "'b'", "line 3"))


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ("a a b", "a b a", "'a' is listed twice"),
        ("a b", "a b b", "'b' is listed twice"),
        ("r.out s.out", "x/r.out y/r.out", "could be 'x/r.out' or 'y/r.out'"),
        ("x/r x/r y/r", "y/r x/r x/r", "listed twice"),
        ("r1 r2 r3", "r1 r2 r4", r"'r3' \(from a.csv, line 4\), and 'r4'"),
        ("0 1 2", "1 2 3", "each has keys that the other lacks"),
        ("1 2 3", "run3 run1 run2", "each has keys that the other lacks"),
        ("a b", "c d e", "each has keys that the other lacks"),
    ],
)
def test_keys_that_cannot_be_paired_are_named(build, ours, theirs, message):
    with pytest.raises(StudyError, match=message):
        build(*tables(ours, theirs))


def test_the_key_that_tells_the_runs_apart_is_used(build):
    assert build("file,case,u w,1,1 w,2,2", "file,case,m w,2,2 w,1,1")[0]["m"] == [1, 2]
    assert build("file,case,u a,1,1 b,2,2", "file,case,m b,1,2 a,2,1")[0]["m"] == [1, 2]


def test_three_tables(build):
    columns, _ = build("case,u 1,1 2,2", "file,m b,2 a,1", "case,file,k 2,b,2 1,a,1")
    assert columns == {name: [1, 2] for name in "umk"}
    assert build(*tables("a b", "a b"), "k 1 2")[0] == columns
    with pytest.raises(StudyError, match="different orders"):
        build(*tables("a b", "b a"), "k 1 2")


@pytest.mark.parametrize(("cell", "words"), [("x", "row 1: column"), (float("inf"), "row 1: c")])
def test_a_moved_row_is_named_by_its_own_place(build, cell, words):
    with pytest.raises(StudyError, match=f"table 2. {words}"):
        build("case,u a,1 b,2", {"case": ["b", "a"], "m": [cell, 1]})
