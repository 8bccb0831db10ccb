import pytest

import windtail as wt

LINE = {"use": "polynomial", "degree": 1, "runs": 50}


def test_the_blade_root_table(example, reference):
    expected = reference("blade-root")["beta"]
    results = wt.compare(example("blade-root"))
    beta = {name: result.beta for name, result in results.items()}
    assert beta["true model"] == pytest.approx(expected["noisy"], abs=0.015)
    assert beta["noise-free model"] == pytest.approx(expected["noise_free"], abs=0.02)
    assert beta["FORM, noise-free model"] == pytest.approx(expected["form_noise_free"], abs=0.001)
    assert beta["surrogate with noise"] == pytest.approx(expected["noisy"], abs=0.08)
    assert beta["surrogate without noise"] == pytest.approx(expected["noise_free"], abs=0.08)
    assert results["surrogate with noise"].model_calls == 2000
    assert results["surrogate with noise"].status == "ok"
    assert results["surrogate without noise"].status == "doubtful"


def test_variants_share_random_numbers_and_training_runs(study):
    made = []
    tables = study("y > 2", model=lambda u: made.extend(u) or u, surrogate=LINE)
    results = wt.compare(tables)
    assert list(results) == ["true model", "surrogate with noise", "surrogate without noise"]
    assert len({result.pf for result in results.values()}) == 1
    assert len(made) == 20_000 + 50
    assert results["surrogate without noise"].pf == wt.run(tables).pf


def test_a_variant_changes_only_what_it_names(study):
    changes = [
        {"name": "shifted", "inputs": {"u": {"mean": 1}}},
        {"estimator": {"samples": 500}},
        {"name": "form", "estimator": {"use": "form"}},
    ]
    results = wt.compare(study(compare=changes))
    assert results["shifted"].pf == wt.run(study("u > 1")).pf
    assert results["variant 2"].model_calls == 500
    assert results["form"].beta == pytest.approx(2, abs=1e-4)


def test_a_row_that_cannot_work_is_left_out_with_a_word(study, codes):
    results = wt.compare(study("y > 2", model=lambda u, seed: u, surrogate=LINE, estimator="form"))
    assert list(results) == ["surrogate without noise"]
    assert "variant-left-out" in codes(results["surrogate without noise"])


def test_a_bad_variant_is_refused_before_any_run(study):
    tables = study("y > 2", model=lambda u: 1 / 0, compare=[{"name": "b", "sampler": "lsh"}])
    with pytest.raises(wt.WindtailError, match=r"compare 'b': sampler: .*'lhs'"):
        wt.compare(tables)


def test_a_misspelled_change_is_refused(study):
    tables = study("u > limit", compare=[{"inputs": {"limt": 1}}])
    tables["inputs"] = tables["inputs"] | {"limit": 2}
    with pytest.raises(wt.WindtailError, match="Did you mean 'limit'"):
        wt.compare(tables)


def test_a_restated_failure_keeps_its_period(study):
    question = {"failure": "u > 2", "block": "1 day", "period": "10 days"}
    results = wt.compare(study(question=question, compare=[{"question": {"failure": "2 < u"}}]))
    assert results["variant 1"].pf == results["true model"].pf
