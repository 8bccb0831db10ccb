import numpy as np
import pytest

import windtail as wt
from windtail.plugins.models.rotor.bem import element_loads
from windtail.plugins.models.rotor.river import RiverBlade, Site


def test_the_shadow_is_in_the_upper_half_only():
    site, radius = Site(7.5, 0.85, 0.1, 0.15), np.array([0.5, 1.0])
    eta = 1 - 0.85 * 0.15 / (8 * 7.5**2)
    assert site.profile(radius, 90) == pytest.approx((1 + radius / 7.5) ** 0.85 - eta / 9)
    assert site.profile(radius, 270) == pytest.approx((1 - radius / 7.5) ** 0.85)


def test_moments_about_the_axis_are_the_papers_sums():
    model = RiverBlade(position=30, moments_about="axis")
    r, loads = model.radii, model(2.5)
    forces = element_loads(model.blade, 3, 2.5 * model.profile[None], 6.81, 5.0)
    for name, (p,) in zip(("flap", "edge"), forces, strict=True):
        a, b = np.diff(p) / np.diff(r), (p[:-1] * r[1:] - p[1:] * r[:-1]) / np.diff(r)
        assert loads[name] == pytest.approx((a * np.diff(r**3) / 3 + b * np.diff(r**2) / 2).sum())


def test_a_still_blade_is_a_cantilever_under_its_weight_in_water():
    loads = RiverBlade(position=0)(0.0, rpm=0.0, root_diameter=0.05, root_bore=0.03)
    # The integral of chord^2 x, for a chord from 0.3 to 0.15 m over 0.8 m.
    moment = 6850 * 9.81 * 0.68 * 0.21 * 0.8**2 * (0.09 / 2 - 0.09 / 3 + 0.0225 / 4)
    assert loads["moment"] == pytest.approx(moment / 1e3, rel=1e-3)
    inertia = np.pi / 64 * (0.05**4 - 0.03**4)
    assert loads["stress"] == pytest.approx(moment * 0.025 / inertia / 1e6, rel=1e-3)


@pytest.mark.parametrize("design", [{"velocity": 2.5}, {"velocity": 1.2, "rpm": 30.0}])
def test_no_position_is_worse_than_the_critical_one(design):
    worst = RiverBlade(design=design)(**design)["moment"]
    assert all(RiverBlade(position=p)(**design)["moment"] <= worst for p in range(0, 360, 7))


def test_a_field_is_met_as_it_is_at_any_resolution():
    model = RiverBlade()
    at_hub = model(np.array([2.0, 3.0]))["stress"]
    assert model(np.outer([2, 3], model.profile))["stress"] == pytest.approx(at_hub)
    ramp = [model(np.linspace(2, 3, m)[None])["stress"] for m in (2, 20, 49, 100)]
    assert np.ptp(ramp) < 1e-8
    gust = np.linspace(-0.2, 0.4, 49)[None]
    whole = model(2.5 * model.profile + gust)["stress"]
    assert model(2.5, fluctuation=gust[:, ::8])["stress"] == pytest.approx(whole)


def test_flow_from_behind_bends_the_blade_back_and_nonsense_gives_nan():
    model = RiverBlade()
    assert model(-2.0)["flap"] < 0
    for wrong in ({"velocity": np.nan}, {"root_bore": 0.05}, {"density": 0}, {"rpm": -1}):
        assert np.isnan(model(**{"velocity": 2.5} | wrong)["stress"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"height": 0.9}, "above the rotor's radius"),
        ({"tower_diameter": 0.4}, "half of tower_diameter"),
        ({"design": {"velocty": 2}}, "Did you mean 'velocity'"),
        ({"design": {"rpm": -2}}, "rpm must not be negative"),
        ({"design": {}, "position": 3}, "remove it or position"),
        ({"tip_radius": 2}, "Give `blade`"),
    ],
)
def test_impossible_options_are_refused(registry, options, message):
    with pytest.raises(wt.WindtailError, match=message):
        registry.create("model", "river-blade", **options)


def test_sampling_and_form_agree_on_the_example(example):
    sampled, form = wt.compare(example("river-blade")).values()
    assert sampled.status == "ok" and form.beta == pytest.approx(sampled.beta, abs=0.15)
