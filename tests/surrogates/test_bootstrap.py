import numpy as np
import pytest

import windtail as wt
from windtail.surrogates.bootstrap import Bootstrap
from windtail.surrogates.polynomial import Polynomial

rng = np.random.default_rng(0)
X = rng.normal(size=(400, 1))
y = 2 * X[:, 0] + rng.normal(size=400)


class Line:
    def fit(self, X, y):
        self.rows, self.line = len(X), np.polyfit(X[:, 0], y, 1)

    def predict(self, X):
        return np.polyval(self.line, X[:, 0])


@pytest.mark.parametrize("member", [Polynomial(1), Line()])
def test_variance_matches_least_squares_theory(member):
    fit = Bootstrap(member, size=300).fit(X, y)
    np.testing.assert_allclose(fit.variance([[0], [3]]), [1 / 400, 10 / 400], rtol=0.3)
    np.testing.assert_allclose(fit.predict(X), np.polyval(np.polyfit(X[:, 0], y, 1), X[:, 0]))
    assert np.std(y - fit.held_out()) == pytest.approx(1, abs=0.1)
    assert len(fit.replicates()) == 300


def test_a_member_that_takes_weights_never_sees_a_row_twice():
    class Weighted(Line):
        def fit(self, X, y, sample_weight=None):
            assert len(np.unique(X)) == len(X)
            assert sample_weight is None or sample_weight.sum() == 400
            super().fit(X, y)

    assert all(r.rows < 300 for r in Bootstrap(Weighted(), 5).fit(X, y).replicates())


def test_it_has_only_its_members_abilities():
    plain = Bootstrap(Line())
    member = Polynomial(noise="normal", runs=70)
    noisy = wt.Registry().create("surrogate", "bootstrap", member=member, size=3)
    assert not any(hasattr(plain, name) for name in ("design", "simulate", "exceedance"))
    assert (plain.stochastic, noisy.stochastic, noisy.runs) == (False, True, 70)
    assert noisy.fit(X, y).exceedance([[0]], 1)[0] == pytest.approx(0.159, abs=0.04)


def test_it_is_reproducible_with_its_default_member(registry):
    fits = [registry.create("surrogate", "bootstrap", size=3).fit(X, y) for _ in range(2)]
    np.testing.assert_array_equal(fits[0].variance(X), fits[1].variance(X))


def test_resamples_with_too_few_different_runs():
    bootstrap = Bootstrap(Polynomial(5))
    fewest = bootstrap.minimum_runs(1)
    assert len(bootstrap.fit(X[:fewest], y[:fewest]).replicates()) == 30
    with pytest.raises(wt.WindtailError, match="too few runs"):
        bootstrap.fit(X[:7], y[:7])


def test_few_replicates_still_give_every_run_a_held_out_value():
    fit = Bootstrap(Line(), size=2).fit(X, y)
    assert np.std(y - fit.held_out()) == pytest.approx(1, abs=0.1)
