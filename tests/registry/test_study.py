import pytest
from hypothesis import given
from hypothesis import strategies as st

import windtail as wt
from windtail.core.errors import StudyError
from windtail.core.question.durations import seconds

TEXT = """seed = 1  # Bølge
inputs.u = { dist = "normal", mean = 0, std = 1 }
inputs.v = { dist = "normal", mean = 0, std = 1 }
question.failure = "u > 2"
estimator = { use = "monte-carlo", samples = 20_000 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_is_its_dict_however_it_was_saved(study, tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert wt.Study.load(tmp_path / "a.toml").to_dict() == study()


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"seed = = 1", "line 1"), (b"\n# \xf8", "line 2: this is not UTF-8"), (None, "cannot read")],
)
def test_an_unreadable_file(tmp_path, content, words):
    if content:
        (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(StudyError, match=words):
        wt.run(tmp_path / "a.toml")


def test_a_study_does_not_change(study):
    tables = study(sampler="lhs")
    loaded = wt.Study.load(tables)
    tables["question"]["failure"] = "u > 0"
    assert loaded.replace(sampler=None).to_dict() == study()
    assert loaded.to_dict() == study(sampler="lhs")


def test_the_seed_decides_the_numbers(study):
    assert wt.run(study(), seed=2).pf == wt.run(study(seed=2)).pf != wt.run(study()).pf


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"estimater": {}}, "Did you mean 'estimator'"),
        ({"estimator": {"use": "montecarlo"}}, "^estimator: .*Did you mean 'monte-carlo'"),
        (
            {"estimator": {"use": "monte-carlo", "sample": 5}},
            "^estimator: .*Did you mean 'samples'",
        ),
        ({"estimator": {"use": "monte-carlo", "samples": 0}}, "samples must be .* at least 1"),
        ({"estimator": {"samples": 5}}, "use is missing"),
        ({"seed": -1}, "seed must be"),
        ({"execution": {"on_failure": "skip"}}, "^execution: unknown on_failure"),
        ({"execution": {"worker": 2}}, "Did you mean 'workers'"),
        ({"data": {"table": {"u": [1.0], "v": [1.0], "y": [2.0]}}}, "beside .model. means"),
        ({"question": None}, "needs a \\[question\\]"),
        ({"question": {"failure": "y - u"}}, "not an inequality"),
        ({"question": {"failure": "y > 1", "probability": 0.1}}, "does not go with"),
        ({"question": {"failure": "y > 1", "period": "1 year"}}, "go together"),
        ({"question": {"failure": "y > 1", "horizon": 5}, "estimator": "form"}, "horizon"),
        ({"question": {"response": "y"}}, "either a probability or"),
        ({"question": {"response": "y", "probability": 2}}, "below 1"),
        ({"question": {"response": "y", "return_period": "50 years"}}, "without a `block`"),
        ({"question": {"response": "y", "return_period": 50, "block": "1 h"}}, "not a duration"),
        ({"question": {"response": "y", "return_period": "5 yeers"}}, "Did you mean 'years'"),
        ({"question": {"response": "y", "return_period": "1 s", "block": "1 h"}}, "longer than"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(study, sections, words):
    with pytest.raises(StudyError, match=words):
        wt.run(study("y > 0", model=lambda u: 1 / 0) | sections)


def test_a_lasting_input_is_not_drawn_anew_each_block(study):
    tables = study(question={"failure": "u > v", "block": "1 h", "period": "1 year"})
    tables["inputs"] = tables["inputs"] | {
        "v": {"dist": "normal", "mean": 5, "std": 1, "lasting": True}
    }
    with pytest.raises(StudyError, match="lasting"):
        wt.run(tables)


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 50)
    | st.sampled_from([0.5, float("nan"), "", "u", "lhs"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["use", "dist", "mean", "u", "pairs", "file"]), inner, max_size=3
        )
    ),
    max_leaves=5,
)
PLACES = [
    "seed", "inputs", "inputs.u", "inputs.u.mean", "inputs.u.dist", "inputs.u.low", "correlation",
    "model", "data", "question", "question.failure", "question.block", "surrogate", "sampler",
    "estimator.use", "execution",
]  # fmt: skip


@pytest.mark.parametrize("place", PLACES)
@given(junk=JUNK)
def test_junk_gives_an_answer_or_a_windtail_error(study, place, junk):
    tables = wt.Study(study(estimator={"use": "monte-carlo", "samples": 10})).to_dict()
    *parents, key = place.split(".")
    table = tables
    for parent in parents:
        table = table[parent]
    table[key] = junk
    try:
        assert 0 <= wt.run(tables, registry=REGISTRY).pf <= 1
    except wt.WindtailError as error:
        assert str(error)


REGISTRY = wt.Registry()


def test_durations():
    assert seconds("50 years") == 50 * 365.25 * 86400
    assert seconds("10min") == seconds("600 s") == seconds(" 1e1 Minutes") == 600


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("seed\xa0= 1", r"no-break space \(U\+00A0\): type a plain space"),
        ("\u3000seed = 1", "ideographic space"),
        ("se\u200bed = 1", "zero width space"),
        ("\ufeffseed = 1", "FEFF"),
        ("inputs.a = \u22121", "minus sign"),
        ("inputs.a = 1e\u20133", "en dash"),
        ("estimator = \u201cform\u201d", "left double quotation mark"),
        ('estimator = "form\u201d', "right double quotation mark"),
        ("estimator = \u201eform\u201c", "plain quotes"),
    ],
)
def test_a_pasted_look_alike_is_named(tmp_path, line, words):
    (tmp_path / "a.toml").write_text(f"# a\xa0comment\n{line}\n", encoding="utf-8")
    with pytest.raises(StudyError, match=f"line 2.*{words}"):
        wt.Study.load(tmp_path / "a.toml")
