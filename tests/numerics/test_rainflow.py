from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import assume, given
from hypothesis import strategies as st

from windtail.numerics.fatigue.rainflow import count_cycles, equivalent_load


def tally(ranges, counts):
    found = Counter()
    for size, count in zip(ranges, counts, strict=True):
        found[round(float(size), 9)] += count
    return [list(pair) for pair in sorted(found.items()) if pair[0]]


def counted(signal):
    ranges, _, counts = count_cycles(np.array(signal))
    return tally(ranges, counts)


def test_the_example_of_the_standard(reference):
    case = reference("fatigue")["astm_e1049"]
    assert counted(case["signal"]) == case["counts"]
    assert equivalent_load(np.array(case["signal"]), 4, 1) == pytest.approx(case["DEL_m4_Neq1"])


def test_plateaus_ramps_and_waves(reference):
    turn = 2 * np.pi * np.arange(201) / 20
    waves = {"sine": 3 * np.sin(turn), "cosine": 3 * np.cos(turn)}
    for name, case in reference("fatigue")["edges_m4_Neq10"].items():
        signal = np.array(waves.get(name, case["signal"]))
        assert counted(signal) == case["counts"], name
        assert equivalent_load(signal, 4, 10) == pytest.approx(case["DEL"], rel=1e-6), name


@given(st.lists(st.tuples(st.integers(-6, 6), st.integers(1, 3)), min_size=3, max_size=80))
def test_it_agrees_with_the_rainflow_package_on_plateaus_and_repeats(steps):
    signal = np.repeat(*np.array(steps).T).astype(float)
    assume(np.count_nonzero(np.diff(signal)) > 1)  # The package finds nothing in a single step.
    ours, theirs = Counter(), Counter()
    for size, mean, count in zip(*count_cycles(signal), strict=True):
        ours[size, mean] += count
    for size, mean, count, _, _ in rainflow.extract_cycles(signal):
        theirs[size, mean] += count * (size > 0)
    assert ours == +theirs


def test_each_row_has_its_own_load_and_nan_is_not_hidden():
    series = np.array([[0, 5, 0], [0, np.nan, 0], [0, 1e200, 0]])
    assert equivalent_load(series, 10, 1) == pytest.approx([5, np.nan, 1e200], nan_ok=True)


def test_the_damage_of_a_narrow_band_process_is_that_of_rayleigh_amplitudes(reference):
    case, rng = reference("fatigue")["narrow_band"], np.random.default_rng(0)
    lines = np.zeros((20, 100_001), complex)
    lines[:, 1900:2101] = np.exp(2j * np.pi * rng.random((20, 201)))
    series = 10 * np.sqrt(2 / 201) * np.fft.irfft(lines) * 100_000
    for slope, damage, error in zip((3, 5), case["damage_m3_m5"], (0.022, 0.1), strict=True):
        found = np.mean(equivalent_load(series, slope, 1e12) ** slope)
        assert found == pytest.approx(damage, rel=3 * error / np.sqrt(20))
