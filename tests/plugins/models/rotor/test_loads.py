import numpy as np
import pytest

from windtail.plugins.models.rotor import designs, turbulence
from windtail.plugins.models.rotor.bem import element_loads
from windtail.plugins.models.rotor.blade import moment
from windtail.plugins.models.rotor.loads import RotorLoads
from windtail.plugins.models.rotor.simulation import LANES, simulate
from windtail.plugins.models.rotor.turbine import turbine

SEEDS = np.arange(1.0, LANES + 1)


def wind(field, u, sigma, shear=0.0):
    return field.series(*np.broadcast_arrays(u, sigma, shear, SEEDS))


def test_steady_wind_gives_the_reference_power_curve(shared):
    path = shared("data/rotor_nrel5mw/derived_reference_curve.csv")
    u, _, _, power, *_ = np.loadtxt(path, delimiter=",", skiprows=1)[2:].T
    assert RotorLoads()(u, 1, sigma=0, shear=0)["power"] == pytest.approx(power, rel=0.015)


def test_steady_flap_is_the_solvers_moment_with_coning_and_tilt():
    blade, speed = designs.five_megawatt(), 9.156 * np.pi / 30
    normal, _ = element_loads(blade, 3, np.full((1, 1), 8.0), speed, 0.0)
    aerodynamic = 1.225 * moment(blade.radius, normal, 1.5)
    coning = np.sin(np.radians(2.5)) * speed**2 * (11_776_047 + 1.5 * 363_231)
    tilt = np.sin(np.radians(5)) * 9.81 * 363_231
    flap = RotorLoads()(8.0, 1, sigma=0, shear=0)["flap"] * 1e3
    assert 0.92 < flap / (aerodynamic + coning + tilt) < 1  # Bending relieves the root a little.


def test_flap_peaks_near_rated_wind_and_tip_deflection_grows_to_cut_out():
    u = np.arange(3.0, 26, 2)
    runs = RotorLoads()(np.repeat(u, 64), np.arange(64 * len(u)) + 1)
    flap, tip = (runs[name].reshape(-1, 64).mean(axis=1) for name in ("flap", "tip"))
    assert 10 < u[flap.argmax()] < 16 and (np.diff(tip) > 0).all()


@pytest.mark.parametrize("u", [4.0, 12.0, 24.0])
def test_the_hub_sees_the_stated_turbulence(u):
    series = wind(turbulence.Wind(np.zeros(1), np.ones(1), 90), u, 2.0)
    unresolved = (1 + 6 * 340.2 / u) ** (-2 / 3) / (1 + 6 * 340.2 / u / 1200) ** (-2 / 3)
    assert series[:, 0].mean(axis=0) == pytest.approx(u, rel=1e-5)
    assert series[:, 0].var(axis=0) == pytest.approx(4 * (1 - unresolved), rel=0.04)
    assert np.abs(series[:, 1:]).max() < 1e-5


def test_two_points_on_a_ring_have_the_stated_coherence():
    series = wind(turbulence.Wind(np.array([30.0]), np.ones(1), 90), 10.0, 2.0)
    opposite = series[:, [0, 1, 3, 5, 7, 9, 11]] * (-1) ** np.arange(7)[:, None]
    here = series[:, [0, 1, 3, 5, 7, 9, 11]]
    lines = [np.fft.rfft(point.sum(axis=1), axis=0)[3:9] for point in (here, opposite)]
    found = (lines[0] * lines[1].conj()).real.mean() / np.mean(np.abs(lines) ** 2)
    n = np.arange(3, 9) / 6000
    stated = np.exp(-12 * np.hypot(n * 60, 0.12 * 60 / 340.2))
    assert found == pytest.approx(np.average(stated, weights=turbulence.kaimal(n)), abs=0.1)


def test_shear_is_the_power_law():
    series = wind(turbulence.Wind(np.array([45.0]), np.ones(1), 90), 10.0, 0.0, 0.3)
    assert series[0, [0, 1, 3, 5, 7, 9, 11], 0].sum() == pytest.approx(10 * 1.5**0.3, rel=1e-4)


def test_a_finer_step_changes_little():
    series = wind(turbine().wind, np.linspace(4, 25, LANES), 2.5, 0.2)
    usual, fine = (np.array(simulate(turbine(), series, substeps)) for substeps in (5, 20))
    assert usual == pytest.approx(fine, rel=0.05)
    assert (usual / fine).mean(axis=1) == pytest.approx(1, abs=0.01)


def test_impossible_runs_give_nan_and_leave_the_others_alone():
    u = np.array([12, 0, -3, 50, np.nan, np.inf, 12, 12, 12, 30, 0.01])
    sigma = np.array([2, 1, 1, 1, 1, 1, -1, np.nan, 2, 35, 0.8])
    shear = np.where(np.arange(len(u)) == 8, 9, 0.2)
    flap = RotorLoads()(u, 1, sigma, shear)["flap"]
    assert flap[0] == RotorLoads()(12, 1, 2)["flap"] and np.isnan(flap[1:-1]).all()
    assert 0 < flap[-1] < 2000


def test_the_extremes_are_those_of_the_series_which_are_made_only_when_asked_for():
    runs = RotorLoads()(np.array([8.0, 20.0, -1.0]), np.array([1, 2, 3]))
    assert list(runs) == ["flap", "tip", "power"]
    for name in ("flap", "tip"):
        assert runs[f"{name}_series"].shape == (3, 600 / RotorLoads.step)
        np.testing.assert_array_equal(runs[f"{name}_series"].max(axis=1), runs[name])
