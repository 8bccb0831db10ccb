import numpy as np
import pytest

import windtail as wt


def from_file(study, folder, function="beam.py:load", failure="y > 2", **options):
    return wt.Study(
        study(failure, model={"use": "python", "function": function, **options}), folder
    )


def test_every_form_of_a_model_gives_the_same_answer(study, tmp_path):
    (tmp_path / "beam_parts.py").write_text("FACTOR = 2\n")
    (tmp_path / "beam.py").write_text(
        "from beam_parts import FACTOR\ndef load(u, v, unused=3):\n    return FACTOR * u + v\n"
    )
    expected = wt.run(study("2 * u + v > 2")).pf
    models = [
        {"use": "expression", "outputs": {"twice": "2 * u", "y": "twice + v"}},
        {"use": "python", "function": lambda **x: {"y": 2 * x["u"] + x["v"], "note": "text"}},
        {"use": "python", "function": lambda u, v: float(2 * u + v), "vectorized": False},
        {"use": "python", "function": lambda u, v: (2 * u + v)[:, None]},
    ]
    assert [wt.run(study("y > 2", model=model)).pf for model in models] == [expected] * 4
    assert wt.run(study("y > 2") | {"model": lambda u, v: 2 * u + v}).pf == expected
    assert wt.run(from_file(study, tmp_path)).pf == expected
    assert wt.run(from_file(study, tmp_path, "beam:load", "m > 2", output="m")).pf == expected


def test_constants_arrive_as_float_arrays(study):
    def model(u, c):
        assert c.dtype == float and c.shape == u.shape
        return c

    tables = study("y > 2", model=model)
    tables["inputs"] = tables["inputs"] | {"c": 3}
    assert wt.run(tables).pf == 1


def test_an_edit_takes_effect_at_once(study, tmp_path):
    answers = []
    for sign in "+-":
        (tmp_path / "beam.py").write_text(f"def load(u):\n    return 0 * u {sign} 9\n")
        answers.append(wt.run(from_file(study, tmp_path)).pf)
    assert answers == [1, 0]


@pytest.mark.parametrize(
    ("source", "function", "words"),
    [
        ("def load(u): return u", "beam.py:laod", "Did you mean 'load'"),
        ("def load(u): return u", "bean.py:load", "there is no file"),
        ("def load(u): return u", "beam.py", "file.py:name"),
        ("def load(u) return u", "beam.py:load", "line 1"),
        ("import no_such_module", "beam.py:load", "no_such_module"),
        ("load = 3", "beam.py:load", "not a function"),
    ],
)
def test_a_function_that_cannot_be_loaded(study, tmp_path, source, function, words):
    (tmp_path / "beam.py").write_text(source)
    with pytest.raises(wt.WindtailError, match=f"^model: .*{words}"):
        wt.run(from_file(study, tmp_path, function))


def test_a_misspelled_output_is_refused_before_any_run(study):
    calls = []

    def named(u):
        calls.append(u)
        return {"load": u}

    def plain(u):
        calls.append(u)
        return 2 * u

    def opaque(u):
        calls.append(u)
        return np.abs(u)

    for options in (
        {"function": named},
        {"function": plain},
        {"function": opaque, "output": "load"},
    ):
        with pytest.raises(wt.WindtailError, match=r"^question: .*unknown name 'laod'"):
            wt.run(study("laod > 2", model={"use": "python", **options}))
    assert not calls


def test_an_undefined_name_in_an_expression_model(study):
    with pytest.raises(wt.WindtailError, match=r"^model: .*'w'"):
        wt.run(study("y > 2", model={"use": "expression", "outputs": {"y": "u + w"}}))


def test_a_misspelled_optional_input_is_doubtful(study, codes):
    normal = {"dist": "normal", "mean": 0, "std": 1}
    tables = study("y > 2", model=lambda u, sigma=1.0: u * sigma)
    result = wt.run(tables | {"inputs": {"u": normal, "Sigma": 2}})
    assert result.status == "doubtful" and "Did you mean 'sigma'" in result.warnings[0]["message"]
    assert not codes(wt.run(tables | {"inputs": {"sigmas": 2, "u": normal | {"std": "sigmas"}}}))
