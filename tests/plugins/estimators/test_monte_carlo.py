import numpy as np
import pytest
from scipy import stats

import windtail as wt

SAMPLERS = ["random", "lhs", "sobol"]


def monte_carlo(samples, **options):
    return {"use": "monte-carlo", "samples": samples, **options}


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


class Shifted:
    """Importance sampling from a normal centred on u = 4."""

    def sample(self, context, n):
        points = context.rng("points").standard_normal((n, 2)) + np.array([4, 0])
        yield wt.Batch(points, weights=np.exp(8 - 4 * points[:, 0]))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_mean_already_fails(study, sampler):
    result = wt.run(study("-1 - u <= 0", sampler=sampler))
    assert result.pf == pytest.approx(0.84134, abs=0.01)
    assert result.beta == pytest.approx(-1, abs=0.04)
    assert result.status == "ok" and result.model_calls == 20_000


def test_flat_at_the_start(study):
    result = wt.run(study("3 - u * v <= 0", estimator=monte_carlo(1e6)))
    assert result.pf == pytest.approx(9.819e-3, abs=4e-4)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_no_failure_seen(study, codes, sampler):
    result = wt.run(study("u > 8", sampler=sampler, estimator=monte_carlo(1000)))
    assert (result.pf, result.beta, result.status) == (0, None, "doubtful")
    assert result.pf_interval == pytest.approx((0, 1 - 0.025**0.001))
    assert codes(result) == {"no-failures"}


def test_series_and_parallel_systems(study):
    p = stats.norm.sf(1)
    assert wt.run(study("u > 1 and v > 1")).pf == pytest.approx(p * p, abs=0.004)
    assert wt.run(study("u > 1 or v > 1")).pf == pytest.approx(2 * p - p * p, abs=0.012)


@pytest.mark.parametrize("sampler", [*SAMPLERS, Shifted()], ids=[*SAMPLERS, "weighted"])
def test_intervals_hold(study, registry, sampler):
    limit = 4 if isinstance(sampler, Shifted) else 1.5
    p = stats.norm.sf(limit)
    tables = study(f"(4 * u + 3 * v) / 5 > {limit}", sampler=sampler, estimator=monte_carlo(1500))
    if isinstance(sampler, Shifted):
        tables["question"] = {"failure": "u > 4"}
    response = tables["question"]["failure"].split(">")[0]
    level = tables | {"question": {"response": response, "probability": p}}
    runs = [[wt.run(t, seed=s, registry=registry) for s in range(60)] for t in (tables, level)]
    # At a true coverage of 95%, 51 or fewer of 60 has a chance of 0.3%.
    assert sum(holds(result.pf_interval, p) for result in runs[0]) > 51
    assert sum(holds(result.level_interval, limit) for result in runs[1]) > 51


@pytest.mark.parametrize("sampler", ["lhs", "sobol"])
def test_stratification_narrows_the_interval(study, sampler):
    widths = [np.ptp(wt.run(study("u > 1", sampler=s)).pf_interval) for s in (sampler, "random")]
    assert widths[0] < widths[1] / 4


def test_a_fifty_year_level_and_its_curve(study):
    question = {"response": "u", "return_period": "50 years", "block": "10 min"}
    result = wt.run(study(question=question, sampler=Shifted()))
    assert result.level == pytest.approx(stats.norm.isf(10 / (50 * 365.25 * 1440)), abs=0.015)
    levels, probabilities = map(np.array, (result.curve["level"], result.curve["probability"]))
    tail = (levels > 3.5) & (levels < 6)
    np.testing.assert_allclose(probabilities[tail], stats.norm.sf(levels[tail]), rtol=0.2)


def test_the_sample_maximum_is_never_the_level(study, codes):
    result = wt.run(study(question={"response": "u", "probability": 1e-6}))
    assert result.level is None and result.status == "doubtful"
    assert result.level_interval[0] < stats.norm.isf(1e-6) and result.level_interval[1] is None
    assert codes(result) == {"level-not-reached"}


def test_a_handful_of_failures_is_doubtful(study, codes):
    assert codes(wt.run(study("u > 3.5"))) == {"few-events"}


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_it_stops_at_a_precision(study, sampler):
    result = wt.run(study(sampler=sampler, estimator=monte_carlo(1e6, precision=0.05)))
    assert result.model_calls < 120_000 and not result.warnings
    assert np.abs(np.array(result.pf_interval) / result.pf - 1).max() <= 0.05
    assert result.pf == pytest.approx(stats.norm.sf(2), rel=0.1)


def test_a_level_stops_at_a_precision_or_says_that_it_did_not(study, codes):
    question = {"response": "u", "probability": 0.01}
    result = wt.run(study(question=question, estimator=monte_carlo(1e6, precision=0.02)))
    assert result.model_calls < 100_000 and result.level == pytest.approx(2.3263, rel=0.04)
    short = wt.run(study(question=question, estimator=monte_carlo(5000, precision=0.001)))
    assert codes(short) == {"precision-not-reached"}


def test_operating_fraction_and_period_scale_the_answer(study):
    plain = wt.run(study())
    question = {"failure": "u > 2", "operating_fraction": 0.5, "block": "1 h", "period": "1 day"}
    scaled = wt.run(study(question=question))
    assert scaled.pf == pytest.approx(1 - (1 - plain.pf / 2) ** 24)
    assert scaled.pf_interval[1] == pytest.approx(1 - (1 - plain.pf_interval[1] / 2) ** 24)
    level = wt.run(
        study(question={"response": "u", "probability": 0.05, "operating_fraction": 0.5})
    )
    assert level.level == pytest.approx(stats.norm.isf(0.1), abs=0.04)
    assert max(level.curve["probability"]) == pytest.approx(0.5, abs=1e-3)


def test_the_rows_of_data_are_counted_with_their_weights(tmp_path):
    (tmp_path / "runs.csv").write_text("load,w\n" + "1,3\n" * 50 + "5,1\n" * 50)
    tables = {
        "data": {"file": "runs.csv", "weight": "w"},
        "question": {"failure": "load > 2"},
        "estimator": "monte-carlo",
    }
    result = wt.run(wt.Study(tables, tmp_path))
    assert result.pf == pytest.approx(0.25) and result.model_calls == 0


def test_rows_that_are_no_sample_of_the_inputs_are_doubtful(study, codes, tmp_path):
    rows = "".join(f"{u},{u}\n" for u in np.linspace(-3, 3, 200))
    (tmp_path / "runs.csv").write_text("u,load\n" + rows)
    tables = study("load > v", data={"file": "runs.csv"}, estimator="monte-carlo")
    assert "data-not-a-sample" in codes(wt.run(wt.Study(tables, tmp_path)))
