"""With the package installed: pytest plugin-example"""

from pathlib import Path

import pytest
from windtail_beam.parts import BatchMeans, Plane, Widened

import windtail
from windtail import testing

# With these, `mypy --strict` checks each part against its protocol.
SAMPLER: windtail.Sampler = Widened()
SURROGATE: windtail.Surrogate = Plane()
ESTIMATOR: windtail.Estimator = BatchMeans()


def test_the_parts_conform() -> None:
    testing.check_model("beam", {"q": {"dist": "normal", "mean": 7, "std": 1}})
    testing.check_sampler("widened")
    testing.check_surrogate("plane")
    testing.check_estimator("batch-means")


def test_the_study_has_its_exact_answer() -> None:
    result = windtail.run(Path(__file__).with_name("beam.toml"))
    assert result.beta == pytest.approx(3.2009, abs=0.03)
