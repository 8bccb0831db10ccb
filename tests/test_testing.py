"""The conformance checks pass every built-in, and catch parts that are wrong."""

import struct

import numpy as np
import pytest
from sample_files import bladed, gtsdf
from scipy import stats

import windtail as wt
from windtail import testing

REGISTRY = wt.Registry()
NORMAL = {"dist": "normal", "mean": 0, "std": 1}
MOMENTS = {"mean": 10, "std": 2}
TAIL = {"loc": 1, "scale": 2, "shape": 0.1}
DISTRIBUTIONS = {
    "von-mises": {"mean": 350, "kappa": 4, "degrees": True},
    **{name: {"values": [3, 1, 2]} for name in ("discrete", "empirical")},
    "mixture": {"parts": [NORMAL, {"dist": "discrete", "values": [0]}]},
    "exponentiated-weibull": {"scale": 0.2, "shape": 0.7, "power": 8},
    **dict.fromkeys(["normal", "lognormal", "gumbel", "weibull", "gamma"], MOMENTS),
    "rayleigh": {"mean": 10},
    "exponential": {"mean": 10},
    **dict.fromkeys(["gev", "gpd"], TAIL),
    "uniform": {"low": 1, "high": 3},
    "scipy": {"name": "t", "df": 4},
    "library": {"distribution": stats.moyal(1, 2)},
    "iec-wind": {"wind_class": "I"},
    "iec-turbulence": {"wind": 12, "category": "B", "edition": 4},
    "ar": {"coefficients": [0.5], "mean": 1, "std": 2},
}
EXAMPLE_OF = {
    "python": "blade-root",
    "expression": "camelback",
    "command": "command",
    "sdof-waves": "wave-pool",
    "rotor-power": "riso-rotor",
    "rotor-loads": "turbine-loads",
    "river-blade": "river-blade",
    "nested": "uncertain-wind",
    "first-passage": "river-field",
}


@pytest.mark.parametrize("name", sorted(set(REGISTRY.names("model")) - {"external"}))
def test_built_in_models(example, monkeypatch, name):
    study = example(EXAMPLE_OF[name])
    monkeypatch.chdir(study.folder)
    assert study.to_dict()["model"]["use"] == name
    testing.check_model(study.to_dict()["model"], study.to_dict()["inputs"])


@pytest.mark.parametrize("name", REGISTRY.names("distribution"))
def test_built_in_distributions(example, name):
    fields = example("river-field").to_dict()["inputs"].values() if name == "pod-ar" else []
    table = next((t for t in fields if isinstance(t, dict) and t["dist"] == name), None)
    testing.check_distribution(table or {"dist": name, **DISTRIBUTIONS[name]})


@pytest.mark.parametrize("name", REGISTRY.names("sampler"))
def test_built_in_samplers(name):
    testing.check_sampler(name)


@pytest.mark.parametrize("name", REGISTRY.names("surrogate"))
def test_built_in_surrogates(name):
    few = {"size": 10, "member": "polynomial"} if name in ("bootstrap", "phase-pool") else {}
    testing.check_surrogate({"use": name, **few})


@pytest.mark.parametrize("name", REGISTRY.names("estimator"))
def test_built_in_estimators(example, name):
    options = {"nested": {"draws": 5, "inner": "form"}, "binning": {"by": "u", "draws": 100}}
    options |= {"first-passage": {"samples": 1000}}
    study = example(EXAMPLE_OF[name]) if name in EXAMPLE_OF else None
    if name == "calibrate":
        options[name] = {"vary": "z", "beta": 2, "inner": {"use": "monte-carlo", "samples": 2000}}
        study = {"inputs": {"z": 1, "u": NORMAL}, "question": {"failure": "u > z"}}
    if name == "fatigue":
        options[name] = {"budget": 30}
        study = example("turbine-loads").replace(question={"fatigue": "flap_series", "slope": 4})
    testing.check_estimator({"use": name, **options.get(name, {})}, study=study)


@pytest.mark.parametrize("name", REGISTRY.names("executor"))
def test_built_in_executors(name):
    testing.check_executor({"use": name, "workers": 1})


@pytest.mark.parametrize("name", REGISTRY.names("reader"))
def test_built_in_readers(tmp_path, name):
    import pandas as pd

    binary = struct.pack("<h2i2di", 3, 1, 2, 0, 0.5, 0)  # Format 3: one channel, two steps.
    binary += b"".join(word.ljust(10) for word in (b"Time", b"Flap", b"(s)", b"(kNm)"))
    files = {
        "csv": b"Time,Flap\n0,1.5\n0.5,2.5\n",
        "out": b"Time\tFlap\n(s)\t(kNm)\n0\t1.5\n0.5\t2.5\n",
        "outb": binary + struct.pack("<2d", 1.5, 2.5),
        "sel": b"Scans Channels Time Format\n2 2 0.5 ASCII\n1  Time  s\n2  Flap  kNm\n",
        "dat": b"0 1.5\n0.5 2.5\n",
    }
    files |= {"hdf5": gtsdf(), **bladed()}
    for suffix, content in files.items():
        (tmp_path / f"table.{suffix}").write_bytes(content)
    if name == "xlsx":
        pd.read_csv(tmp_path / "table.csv").to_excel(tmp_path / "table.xlsx", index=False)
    testing.check_reader(name, tmp_path / f"table.{name.replace('bladed', '$PJ')}")


class Unweighted:
    def sample(self, context, n):
        yield wt.Batch(context.rng("points").normal(0.5, 1, (n, context.inputs.dimension)))


class Unseeded:
    def sample(self, context, n):
        yield wt.Batch(np.random.default_rng().standard_normal((n, context.inputs.dimension)))


class IgnoresWeights:
    def fit(self, X, y, sample_weight=None):
        self.plane = np.linalg.lstsq(np.c_[np.ones(len(X)), X], y)[0]

    def predict(self, X):
        return self.plane[0] + X @ self.plane[1:]


class Sneaky:
    takes = wt.Takes(questions=["failure"], stochastic=False)

    def run(self, context):
        context.evaluator.model(u=np.zeros(3), v=np.zeros(3))
        return wt.Result(pf=0.5)


class Unordered:
    def map(self, function, tasks):
        return enumerate(sorted(map(function, tasks)))


@pytest.mark.parametrize(
    ("check", "arguments", "rule"),
    [
        (testing.check_model, (lambda u: u - u.mean(), {"u": NORMAL}), "own inputs and seed"),
        (testing.check_model, (lambda u: np.log(u), {"u": NORMAL}), "finite"),
        (testing.check_sampler, (Unweighted(),), "weighted share"),
        (testing.check_sampler, (Unseeded(),), "same seed"),
        (testing.check_surrogate, (IgnoresWeights(),), "sample_weight"),
        (testing.check_estimator, (Sneaky(),), "context.evaluate"),
        (testing.check_executor, (Unordered(),), "position"),
    ],
)
def test_a_faulty_part_is_caught(check, arguments, rule):
    with pytest.raises(AssertionError, match=rule), np.errstate(invalid="ignore"):
        check(*arguments)
