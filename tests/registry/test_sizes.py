"""Sizes that cannot be meant, and those that cannot reach what is asked."""

import pytest

import windtail as wt
from windtail.core.errors import StudyError
from windtail.registry.study.study import with_setting
from windtail.registry.workflows.pipeline import Pipeline

HUGE = 1e15


@pytest.mark.parametrize(
    ("section", "use", "key"),
    [
        *(("estimator", use, "samples") for use in ("monte-carlo", "subset", "importance", "gev")),
        ("estimator", "binning", "runs_per_bin"),
        ("estimator", "nested", "draws"),
        ("surrogate", "polynomial", "runs"),
        *(("sampler", "sis1", key) for key in ("pilot", "sites", "repetitions")),
    ],
)
def test_a_size_past_its_limit_is_refused_by_name(study, registry, section, use, key):
    with pytest.raises(StudyError, match=rf"{key}\b.*(limit is|at most) 10?,000,000"):
        Pipeline(wt.Study(study(**{section: {"use": use, key: HUGE}})), registry)


def test_too_many_inputs_or_processes(study):
    with pytest.raises(StudyError, match="inputs: there would be 50,001"):
        wt.run(study(inputs={f"x{i}": 1 for i in range(50_001)}))
    with pytest.raises(StudyError, match="workers: there would be 1,000,000"):
        wt.run(study(execution={"workers": 1e6}))


@pytest.mark.parametrize(
    "estimator",
    [
        {"use": "monte-carlo", "samples": HUGE, "precision": 0.2},
        {"use": "subset", "samples": 2000, "budget": HUGE},
        {"use": "form", "starts": HUGE},
    ],
)
def test_a_cap_has_no_limit(study, estimator):
    assert wt.run(study(estimator=estimator)).beta == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("estimator", "warned"),
    [
        ({"use": "monte-carlo", "samples": 9_999}, True),
        ({"use": "monte-carlo", "samples": 10_000}, False),
        ({"use": "subset", "budget": 100}, True),
        ({"use": "importance", "samples": 100}, True),
        ({"use": "importance"}, False),
        ({"use": "active-learning", "budget": 1}, True),
    ],
)
def test_check_tells_of_too_few_samples(study, registry, codes, estimator, warned):
    question = {"response": "y", "probability": 1e-4}
    tables = study(model=lambda u: u, question=question, estimator=estimator)
    pipeline = Pipeline(wt.Study(tables), registry)
    assert [caution.code for caution in pipeline.context.cautions] == ["too-few-samples"] * warned
    if warned:
        result = pipeline.run()
        assert result.status == "doubtful" and "too-few-samples" not in codes(result)


@pytest.mark.parametrize(
    ("before", "setting", "after"),
    [
        ({}, "estimator.budget=200", {"use": "auto", "budget": 200}),
        ({}, "estimator.use=form", {"use": "form"}),
        ({"estimator": "subset"}, "estimator.samples=50", {"use": "subset", "samples": 50}),
        (
            {"estimator": {"use": "nested", "inner": "form"}},
            "estimator.inner.starts=1",
            {"use": "nested", "inner": {"use": "form", "starts": 1}},
        ),
    ],
)
def test_an_option_can_be_set_on_the_default_estimator_or_a_bare_name(before, setting, after):
    assert with_setting(wt.Study(before), setting).to_dict() == {"estimator": after}
