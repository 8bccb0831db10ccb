"""Ten-minute extreme loads of a pitch-regulated 5 MW turbine in turbulent wind."""

from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from windtail.core.protocols import Array, Values
from windtail.plugins.models.rotor.batches import SOURCE, in_blocks
from windtail.plugins.models.rotor.simulation import LANES, SUBSTEPS, simulate
from windtail.plugins.models.rotor.turbine import Turbine, turbine
from windtail.plugins.models.rotor.turbulence import DURATION, SAMPLES

# Practical: limits on the wind and its standard deviation, in m/s, and on the shear exponent.
_STRONGEST = 40.0
_STEEPEST = 2.0


class RotorLoads:
    """A 5 MW turbine's ten-minute extremes `flap` and `tip`, from wind `u`. Not for certification.

    It is a reduced model, for learning and for testing methods. `flap_series` and `tip_series` are
    the time series of which those are the largest values. They are one blade's flapwise root moment
    in kNm and in-plane tip deflection in m, and `power` is the mean in kW. `u` is up to 40 m/s.
    Further inputs are its standard deviation `sigma` (that of IEC class B) and `shear` (0.2).
    """

    series = ("flap_series", "tip_series")
    outputs = ("flap", "tip", "power", *series)
    step, duration = DURATION / SAMPLES / SUBSTEPS, DURATION
    units = MappingProxyType(dict(zip(outputs, ("kNm", "m", "kW", "kNm", "m"), strict=True)))

    def identity(self) -> Any:
        return SOURCE

    def __call__(
        self, u: Array, seed: Array, sigma: Array | None = None, shear: Array | float = 0.2
    ) -> Values:
        """One blade's largest flapwise root moment in kNm and in-plane tip deflection in m, and
        the mean shaft power in kW. By default `sigma` is the normal turbulence of IEC class B."""
        if sigma is None:
            sigma = 0.14 * (0.75 * np.asarray(u) + 5.6)
        return _Outputs({"u": u, "sigma": sigma, "shear": shear, "seed": seed})


class _Outputs(dict[str, Array]):
    """The three numbers of each run. The series are 4,000 times as large, so they are simulated
    only if one is asked for by name."""

    def __init__(self, inputs: dict[str, Any]) -> None:
        self._inputs = {name: np.array(value) for name, value in inputs.items()}
        super().__init__(in_blocks(partial(_block, turbine(), False), inputs, LANES))

    def __contains__(self, name: object) -> bool:
        return name in RotorLoads.outputs

    def __missing__(self, name: str) -> Array:
        if name not in RotorLoads.series:
            raise KeyError(name)
        self.update(in_blocks(partial(_block, turbine(), True), self._inputs, LANES))
        return self[name]


def _block(
    model: Turbine, with_series: bool, u: Array, sigma: Array, shear: Array, seed: Array
) -> Values:
    """Spare lanes, and those of impossible runs, simulate a calm that is then dropped."""
    possible = (u > 1e-9) & (u <= _STRONGEST) & (sigma >= 0) & (sigma <= _STRONGEST)
    possible &= np.abs(shear) <= _STEEPEST
    lanes = np.tile([[1.0], [0.0], [0.0], [1.0]], LANES)
    lanes[:, np.flatnonzero(possible)] = np.array([u, sigma, shear, seed])[:, possible]
    history = np.empty((SAMPLES * SUBSTEPS * with_series, 2, LANES), np.float32)
    flap, tip, power = simulate(model, model.wind.series(*lanes), history=history)
    if with_series:
        sound = possible & np.isfinite(flap[: len(u)])
        root, deflection = history[:, :, : len(u)].transpose(1, 2, 0).astype(float, order="C")
        root[~sound] = deflection[~sound] = np.nan
        return {"flap_series": root / 1e3, "tip_series": deflection}
    results = {"flap": flap / 1e3, "tip": tip, "power": power / 1e3}
    return {name: np.where(possible, value[: len(u)], np.nan) for name, value in results.items()}
