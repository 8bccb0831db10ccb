"""A rotor in steady, uniform flow, with its geometry and operation as inputs."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.errors import RunError
from windtail.core.protocols import Array, Host, Values
from windtail.plugins.models.rotor import designs
from windtail.plugins.models.rotor.batches import SOURCE, in_blocks
from windtail.plugins.models.rotor.bem import element_loads
from windtail.plugins.models.rotor.blade import moment, resultant
from windtail.plugins.models.rotor.blade_files import PolarFiles, own_blade

# Practical: the runs that a thread takes at one time.
_BLOCK = 1024


class RotorPower:
    """A steady rotor: `power`, `thrust`, `torque` and root `moment`, from inputs `u` and `rpm`.

    Those are in kW (aerodynamic), kN and kNm, and the moment is one blade's, out of the plane.
    Further inputs are `pitch` (degrees toward feather, 0), `density` (1.225), `cut_in` (0), and
    `lift_factor` and `drag_factor` (1). These change the blade: `root` and `radius`, its ends in m;
    `root_chord` and `tip_chord`, with a linear change between; and `twist`, its largest in degrees.

    blade: a table of radius, chord, twist and airfoil, or an AeroDyn file; by default the Risø
        100 kW blade.
    polars: the folder of the blade's polar files, a list of them, or one for all stations; by
        default the blade's folder.
    hub_radius: where the blade file's blade begins, in m; by default its first station, if the
        last is the tip.
    tip_radius: where it ends, in m; needed unless the file shows it, as AeroDyn's do.
    blades: how many the rotor has.
    """

    outputs = ("power", "thrust", "torque", "moment")

    def __init__(
        self,
        blade: Path | None = None,
        polars: PolarFiles = None,
        hub_radius: Annotated[float, Field(ge=0)] | None = None,
        tip_radius: Annotated[float, Field(gt=0)] | None = None,
        blades: Annotated[int, Field(ge=1)] = 3,
        host: Host | None = None,
    ) -> None:
        own = own_blade(blade, polars, hub_radius, tip_radius, host)
        self.blade = own.refined() if own else designs.riso()
        self.blades = blades

    def identity(self) -> Any:
        return SOURCE, self.blade, self.blades

    def __call__(
        self,
        u: Array,
        rpm: Array,
        pitch: Array | float = 0.0,
        density: Array | float = 1.225,
        cut_in: Array | float = 0.0,
        radius: Array | None = None,
        root: Array | None = None,
        twist: Array | None = None,
        root_chord: Array | None = None,
        tip_chord: Array | None = None,
        lift_factor: Array | float = 1.0,
        drag_factor: Array | float = 1.0,
    ) -> Values:
        """Power in kW, thrust in kN, and torque and one blade's out-of-plane moment in kNm."""
        blade = self.blade
        if twist is not None and blade.twist.max() <= 0:
            raise RunError("the input twist scales the blade's largest twist, but it has none")
        shape = {
            "tip": blade.radius[-1] if radius is None else radius,
            "root": blade.radius[0] if root is None else root,
            "twisting": 1.0 if twist is None else twist / blade.twist.max(),
            "root_chord": blade.chord[0] if root_chord is None else root_chord,
            "tip_chord": blade.chord[-1] if tip_chord is None else tip_chord,
        }
        operation = {"u": u, "rpm": rpm, "pitch": pitch, "density": density, "cut_in": cut_in}
        factors = {"lift": lift_factor, "drag": drag_factor}
        return in_blocks(self._block, shape | operation | factors, _BLOCK)

    def _block(self, **inputs: Array) -> Values:
        blade, span = self.blade, self.blade.span
        run = {name: values[:, None] for name, values in inputs.items()}
        radius = run["root"] * (1 - span) + run["tip"] * span
        chord = blade.chord + (run["root_chord"] - blade.chord[0]) * (1 - span)
        chord += (run["tip_chord"] - blade.chord[-1]) * span
        speed = np.pi / 30 * run["rpm"] * np.heaviside(run["u"] - run["cut_in"], 1)
        normal, tangential = element_loads(
            blade,
            self.blades,
            np.where(run["u"] >= 0, run["u"], np.nan),
            speed,
            run["pitch"],
            shape=(radius, chord, run["twisting"] * blade.twist),
            factors=(run["lift"], run["drag"]),
        )
        scale = np.where(inputs["density"] > 0, inputs["density"] / 1000, np.nan)
        torque = scale * self.blades * moment(radius, tangential)
        return {
            "power": torque * speed[:, 0],
            "thrust": scale * self.blades * resultant(radius, normal),
            "torque": torque,
            "moment": scale * moment(radius, normal, run["root"]),
        }
