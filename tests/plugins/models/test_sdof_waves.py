import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windtail as wt
from windtail.plugins.models.sdof_waves import SdofWaves, jonswap


def test_the_reference_run(reference):
    run = reference("sdof-waves")["one_run"]
    phases = 2 * np.pi * (np.arange(1, 201) ** 2 * (np.sqrt(5) - 1) / 2 % 1)
    series = SdofWaves().response(np.array([run["Hs"]]), np.array([run["Tp"]]), phases[None])
    assert series.max() == pytest.approx(run["ymax"], abs=1e-9)
    assert series.std() == pytest.approx(run["std"], abs=1e-9)


def test_the_pierson_moskowitz_spectrum_has_the_stated_wave_height():
    omega = np.linspace(0.05, 40, 40_000)
    density = jonswap(omega, np.array([6.0]), np.array([10.0]), 1.0)
    assert 4 * np.sqrt(np.trapezoid(density[0], omega)) == pytest.approx(6, rel=1e-5)
    assert SdofWaves("pierson-moskowitz").gamma == 1


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 2**31 - 200), st.integers(0, 199))
def test_a_run_depends_on_its_own_inputs_and_seed_alone(first, row):
    hs, tp, seed = np.linspace(1, 9, 200), np.linspace(5, 15, 200), first + np.arange(200)
    batch = SdofWaves(series=True)(hs, tp, seed)
    assert SdofWaves()(hs[row], tp[row], seed[row])["y"][0] == batch["y"][row]
    assert np.array_equal(batch["series"].max(axis=1), batch["y"])


def test_an_impossible_sea_state_is_not_a_number():
    y = SdofWaves()(np.array([-1.0, 2, 0]), np.array([8.0, 0, 8]), np.ones(3, int))["y"]
    assert np.isnan(y[:2]).all() and y[2] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"step": 0.3}, "whole number of steps"),
        ({"cutoff": 2.0}, "cutoff must be"),
        ({"cutoff": 1e-4}, "cutoff must be"),
        ({"spectrum": "pierson-moskowitz", "gamma": 2}, "gamma belongs"),
        ({"damping": 0}, "damping"),
    ],
)
def test_bad_options_are_refused(registry, options, words):
    with pytest.raises(wt.WindtailError, match=words):
        registry.create("model", "sdof-waves", **options)
