import numpy as np
import pytest

import windtail as wt
from windtail.cli.studies import design_loads, summary
from windtail.core.results.digits import beta, figure, probability, quantity


@pytest.mark.parametrize(
    ("value", "interval", "style", "expected"),
    [
        (16_705.85, (15_305.7, 19_077.3), quantity, ("16,700", "15,300 to 19,100")),
        (-4.6884, (-5.2712, -4.4904), quantity, ("-4.69", "-5.27 to -4.49")),
        (99.996, (99.5, 100.7), quantity, ("100.0", "99.50 to 100.70")),
        (12.34, (10.2, 1_234_567.0), quantity, ("12", "10 to 1,230,000")),
        (2.5e12, (2.1234e12, None), quantity, ("2.50e+12", "above 2.12e+12")),
        (17_570.19, None, quantity, ("17,570", "none")),
        (3.0, (3.0, 3.0), quantity, ("3.0000", "3.0000 to 3.0000")),
        (None, (None, None), quantity, ("none", "unbounded")),
        (4.2639e-3, (9.406e-4, 1.4287e-2), probability, ("4.3e-03", "9.4e-04 to 0.0143")),
        (0.0, (0.0, 1.84e-4), probability, ("0", "0 to 1.84e-04")),
        (0.9962, (0.2, 0.99999), probability, ("0.996", "0.20 to 1 - 1.0e-05")),
        (3.0712, (2.5, 3.9), beta, ("3.07", "2.50 to 3.90")),
        (-0.004, (None, 3.79), beta, ("0.0", "below 3.8")),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_supports(value, interval, style, expected):
    assert figure(value, interval, style) == expected


def test_rounding_moves_a_figure_by_at_most_a_twentieth_of_the_half_width():
    rng = np.random.default_rng(0)
    for value, share in zip(
        10 ** rng.uniform(-6, 12, 500), 10 ** rng.uniform(-4, 1, 500), strict=True
    ):
        shown, _ = figure(value, (value * (1 - share), value * (1 + share)), quantity)
        assert abs(float(shown.replace(",", "")) - value) <= 0.05 * value * share


def test_the_count_is_of_what_was_fitted():
    x = np.random.default_rng(0).exponential(size=7_300)
    study = {
        "data": {"table": {"x": x}},
        "question": {"response": "x", "return_period": "50 years", "block": "1 day"},
        "estimator": {"use": "gpd-tail", "threshold": 5, "gap": "none"},
    }
    result = wt.run(study)
    for text in (summary(result), design_loads({"x": result}), result._repr_html_()):
        assert f"{(x > 5).sum()} peaks" in text and "7,300 samples" not in text


def test_ten_questions_fit_a_terminal_and_their_advice_does_not_bury_a_doubt():
    results = {}
    for number in range(10):
        channel = f"hypot(TwrBsMxt{number}, TwrBsMyt{number}) / a_rather_long_name"
        warnings = [{"code": "more-runs", "message": f"Add {number} runs."}]
        warnings += [{"code": "wide-interval", "message": "Beware."}] * (number == 9)
        results[f"Level of {channel} with a return period of 50 years"] = wt.Result(
            estimator="characteristic",
            status="doubtful" if number == 9 else "ok",
            level=101_707.4,
            level_interval=(92_634.6, 119_296.5),
            details={"unit": "kN-m"},
            warnings=warnings,
            provenance={"study": {"question": {"response": channel, "return_period": "50 years"}}},
        )
    text = design_loads(results)
    assert max(map(len, text.splitlines())) <= 100 and text.count("102,000 kN-m") == 10
    assert text.count("more-runs") == 1 and text.index("Beware") < text.index("more-runs")
