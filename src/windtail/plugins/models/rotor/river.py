"""A river turbine's blade at one position: its moments and root stress (Hu and Du)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from windtail.core.errors import StudyError, at, check_keys
from windtail.core.protocols import Array, Host, Values
from windtail.plugins.models.rotor import designs
from windtail.plugins.models.rotor.batches import SOURCE, in_blocks
from windtail.plugins.models.rotor.bem import element_loads
from windtail.plugins.models.rotor.blade import GRAVITY, moment, resultant
from windtail.plugins.models.rotor.blade_files import PolarFiles, own_blade

Positive = Annotated[float, Field(gt=0)]

# Practical: the runs that a thread takes at one time.
_BLOCK = 512
# Tuned by judgement: a section's area over its chord squared, for a thickness of 21%.
_SECTION = 0.68 * 0.21
# Cited: speed and pitch from Hu and Du's Table 1, in fresh water and of steel. The root is assumed.
_USUAL = {
    "rpm": 6.81 * 30 / np.pi,
    "pitch": 5.0,
    "density": 1000.0,
    "blade_density": 7850.0,
    "root_diameter": 0.04,
    "root_bore": 0.0,
}


@dataclass(frozen=True)
class Site:
    """The paper's H, a, D and d."""

    height: float
    shear: float
    tower_diameter: float
    tower_distance: float

    def profile(self, radius: Array, position: Array | float) -> Array:
        """The velocity over the hub's, by Eq. 7, at `position` degrees above the horizontal."""
        angle = np.radians(position)
        across = np.square(radius * np.cos(angle))
        gap = self.tower_distance**2
        mean = 1 + self.shear * (self.shear - 1) * radius[-1] ** 2 / (8 * self.height**2)
        shadow = mean * (self.tower_diameter / 2) ** 2 * (across - gap) / (across + gap) ** 2
        sheared = (1 + radius * np.sin(angle) / self.height) ** self.shear
        return sheared + np.where(np.mod(position, 360) <= 180, shadow, 0)


def spread(field: Array, stations: int) -> Array:
    """Values at m even steps from root to tip, `(n, m)`, as values at `stations` such steps."""
    place = np.linspace(0, field.shape[1] - 1, stations)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    return field[:, below] + (place - below) * (field[:, above] - field[:, below])


class RiverBlade:
    """A river turbine's blade: its root `stress` and moments, from the input `velocity`.

    The stress is in MPa, and `flap`, `edge`, `gravity` and their resultant `moment` in kNm. One
    velocity a run is the hub's, in m/s. A field is what the blade meets, at even steps from root to
    tip. Further inputs are `fluctuation` (added at every station, 0), `rpm` (65.03), `pitch` (5),
    `density` (1000), `blade_density` (7850), and `root_diameter` (0.04) and `root_bore` (0) in m.

    blade: a table of radius, chord, twist and airfoil, or an AeroDyn file; by default a steel
        blade of 1 m radius.
    polars: the folder of the blade's polar files, a list of them, or one for all stations; by
        default the blade's folder.
    hub_radius: where the blade file's blade begins, in m; by default its first station, if the
        last is the tip.
    tip_radius: where it ends, in m; needed unless the file shows it, as AeroDyn's do.
    blades: how many the rotor has.
    stations: how many, evenly spaced from root to tip.
    height: of the hub above the bed, in m.
    shear: the exponent of the velocity profile.
    tower_diameter: of the shaft that holds the turbine from above, in m.
    tower_distance: from the shaft's axis to the rotor plane, in m.
    position: the blade's angle in degrees, rising from 0 at the horizontal to 90 at the top; by
        default the critical one, with the largest moment.
    design: the hub `velocity` and other inputs at which the critical position is sought; by
        default 2.5 m/s and each input's own default.
    moments_about: "root", or the rotor's "axis" as in the paper.
    """

    outputs = ("stress", "moment", "flap", "edge", "gravity")

    def __init__(
        self,
        blade: Path | None = None,
        polars: PolarFiles = None,
        hub_radius: Annotated[float, Field(ge=0)] | None = None,
        tip_radius: Positive | None = None,
        blades: Annotated[int, Field(ge=1)] = 3,
        stations: Annotated[int, Field(ge=20, le=1000)] = 49,
        height: Positive = 7.5,
        shear: Annotated[float, Field(ge=0, le=2)] = 0.85,
        tower_diameter: Annotated[float, Field(ge=0)] = 0.1,
        tower_distance: Positive = 0.15,
        position: float | None = None,
        design: dict[str, float] | None = None,
        moments_about: Literal["root", "axis"] = "root",
        host: Host | None = None,
    ) -> None:
        shape = own_blade(blade, polars, hub_radius, tip_radius, host) or designs.river()
        self.blade = shape.at(np.linspace(shape.radius[0], shape.radius[-1], stations))
        if height <= shape.radius[-1]:
            raise StudyError(
                f"height, {height:g} m, must be above the rotor's radius, {shape.radius[-1]:g} m"
            )
        if tower_distance <= tower_diameter / 2:
            raise StudyError("tower_distance must be more than half of tower_diameter")
        if position is not None and design is not None:
            raise StudyError("design is for finding the critical position; remove it or position")
        self.blades = blades
        self.site = Site(height, shear, tower_diameter, tower_distance)
        self.about = float(shape.radius[0]) if moments_about == "root" else 0.0
        self.position = self._critical(design or {}) if position is None else position

    @property
    def radii(self) -> Array:
        """The stations, in m from the axis."""
        return self.blade.radius

    @property
    def profile(self) -> Array:
        """The velocity at each station over the hub's: Eq. 23."""
        return self.site.profile(self.radii, self.position)

    def identity(self) -> Any:
        return SOURCE, self.blade, self.blades, self.site, self.about, self.position

    def __call__(
        self,
        velocity: Array,
        fluctuation: Array | float = 0.0,
        rpm: Array | float = _USUAL["rpm"],
        pitch: Array | float = _USUAL["pitch"],
        density: Array | float = _USUAL["density"],
        blade_density: Array | float = _USUAL["blade_density"],
        root_diameter: Array | float = _USUAL["root_diameter"],
        root_bore: Array | float = _USUAL["root_bore"],
    ) -> Values:
        """Stress in MPa and moments in kNm.

        A `velocity` of shape `(n,)` is the hub's, to which shear and shadow apply. One of `(n, m)`
        is what the blade meets at m even steps from root to tip. `fluctuation`, of either shape,
        is added as it is (Eq. 24).
        """
        flow = {"velocity": velocity, "fluctuation": fluctuation}
        others = (rpm, pitch, density, blade_density, root_diameter, root_bore)
        inputs = flow | dict(zip(_USUAL, others, strict=True))
        return in_blocks(self._block, inputs, _BLOCK, fields=tuple(flow))

    def _block(self, velocity: Array, fluctuation: Array, **others: Array) -> Values:
        count = len(self.radii)
        flow = spread(velocity, count) if velocity.ndim > 1 else np.outer(velocity, self.profile)
        flow += spread(fluctuation, count) if fluctuation.ndim > 1 else fluctuation[:, None]
        return self._loads(flow, self.position, others)

    def _loads(self, flow: Array, position: Array | float, run: Values) -> Values:
        """Eqs. 8 to 21, and the stress in a round root that carries bending and tension."""
        radius, speed = self.radii, run["rpm"] * np.pi / 30
        forces = element_loads(self.blade, self.blades, flow, speed[:, None], run["pitch"][:, None])
        possible = (run["density"] > 0) & (run["blade_density"] > 0)
        water = np.where(possible, run["density"], np.nan)
        flap, edge = (water * moment(radius, force, self.about) for force in forces)
        area, angle = _SECTION * self.blade.chord**2, np.radians(position)
        weight = GRAVITY * (run["blade_density"] - water)
        gravity = weight * moment(radius, area, self.about) * np.cos(angle)
        total = np.hypot(edge - gravity, flap)
        tension = run["blade_density"] * speed**2 * moment(radius, area)
        tension = tension - weight * resultant(radius, area) * np.sin(angle)
        bore = run["root_bore"]
        outer = np.where((bore >= 0) & (run["root_diameter"] > bore), run["root_diameter"], np.nan)
        stress = total / (np.pi / 32 * (outer**4 - bore**4) / outer)
        stress += np.abs(tension) / (np.pi / 4 * (outer**2 - bore**2))
        moments = {"moment": total, "flap": flap, "edge": edge, "gravity": gravity}
        return {"stress": stress / 1e6} | {name: m / 1e3 for name, m in moments.items()}

    def _critical(self, design: dict[str, float]) -> float:
        """Eq. 22, on ever finer grids, since the shadow gives the moment several peaks."""
        usual = {"velocity": 2.5} | _USUAL
        with at("design"):
            check_keys(design, usual, "input")
        run = {name: np.array([value]) for name, value in (usual | design).items()}
        best, reach = 180.0, 180.0
        for points in (721, 41, 41):
            positions = np.linspace(best - reach, best + reach, points)
            flow = run["velocity"] * self.site.profile(self.radii, positions[:, None])
            total = self._loads(flow, positions, run)["moment"]
            if not np.isfinite(total).all():
                raise StudyError("design: rpm must not be negative, and densities must be positive")
            best, reach = positions[total.argmax()], positions[1] - positions[0]
        return float(best % 360)
