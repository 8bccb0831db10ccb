"""Ten minutes of the turbine's controller, rotor speed and blade modes, step by step.

`LANES` runs advance together in single precision, so that the compiler makes each loop over them a
few vector instructions. No lane reads another, and no arithmetic is reordered.
"""

from typing import Any

import numba
import numpy as np

from windtail.core.protocols import Array
from windtail.numerics.compiled import cached
from windtail.plugins.models.rotor.turbine import (
    ARM,
    BLADES,
    INFLOWS,
    LENGTH,
    PITCHES,
    RATED_POWER,
    RATED_SPEED,
    ROOT,
    Mode,
    Structure,
    Turbine,
)
from windtail.plugins.models.rotor.turbulence import DURATION, HARMONICS, SAMPLES, SERIES

# Practical: a whole number of vector registers.
LANES = 32
# Tuned by judgement: steps between samples of the wind, which makes them a tenth of a second.
SUBSTEPS = 5

f32 = np.float32
# Practical: in single precision, so that no arithmetic is widened.
_ZERO, _HALF, _ONE = f32(0), f32(0.5), f32(1)
# Tuned by judgement: the wind samples before the record starts, which are the end of its period,
# and those over which the blades take up their load, so that they do not start ringing.
_RUN_IN = 60
_RAMP = 20

# Cited: the 5 MW turbine's drivetrain and NREL's baseline controller (DISCON.f90), moved to the
# rotor's side of the gearbox. The slopes and the synchronous speed follow its formulas.
_GEAR = 97.0
_INERTIA = f32(43.78e6)
_SPEED, _POWER = f32(RATED_SPEED), f32(RATED_POWER)
_FILTER = np.pi / 2
_CUT_IN, _SYNCHRONOUS = f32(70.162 / _GEAR), f32(110.619 / _GEAR)
_FIRST_SLOPE, _LAST_SLOPE = f32(921.83 * _GEAR**2), f32(3935.04 * _GEAR**2)
_BEST_TORQUE, _MOST_TORQUE = f32(2.332287 * _GEAR**3), f32(47_402.91 * _GEAR)
_TORQUE_RATE, _PITCH_RATE = f32(15_000 * _GEAR), f32(np.radians(8))
_PROPORTIONAL, _INTEGRAL = f32(0.01882681 * _GEAR), f32(0.008068634 * _GEAR)
_GAIN_HALVES, _DEGREE, _FEATHERED = f32(0.1099965), f32(np.radians(1)), f32(np.pi / 2)

# Practical: the state of all lanes is one record, of one array a quantity.
_ROTOR = ("speed", "filtered", "integral", "pitch", "generator", "torque", "cos", "sin")
_BLADE = ("flap", "edge", "flap_rate", "edge_rate", "flap_force", "edge_force")
_SCRATCH = ("blade_cos", "blade_sin", "axis_cos", "axis_sin", "pitch_cos", "pitch_sin")
_RECORD = ("most_flap", "most_tip", "most_flex", "energy", "root", "tip")
_STATE = np.dtype(
    [(name, f32, LANES) for name in (*_ROTOR, *_SCRATCH, *_RECORD, "size", "across", "along")]
    + [(name, f32, (BLADES, LANES)) for name in _BLADE]
    + [("wind", f32, SERIES * LANES), ("loads", f32, (4, LANES)), ("cell", np.uint32, LANES)]
)

_compiled = numba.njit(error_model="numpy", forceinline=True)


def simulate(
    turbine: Turbine, wind: Array, substeps: int = SUBSTEPS, history: Array | None = None
) -> tuple[Array, Array, Array]:
    """Each lane's largest flap moment (Nm), largest in-plane tip deflection (m) and mean power (W).

    `wind` is `(SAMPLES, SERIES, LANES)`, and each sample is followed by `substeps` steps. A lane
    whose blade bends by a third of its length, far beyond linear modes, gives NaN. A `history` in
    single precision, `(SAMPLES x substeps, 2, LANES)`, gets the moment and the deflection.
    """
    state = np.zeros(1, _STATE)
    start = wind[-_RUN_IN, 0]
    state["speed"] = state["filtered"] = np.clip(7.55 * start / (ROOT + LENGTH), _CUT_IN, _SPEED)
    state["pitch"] = pitch = np.interp(start, *turbine.schedule)
    state["integral"] = pitch * (1 + pitch / _GAIN_HALVES) / _INTEGRAL
    state["generator"] = _BEST_TORQUE * state["speed"] ** 2
    state["cos"], state["most_flap"] = 1, -np.inf
    flap, edge, *rest = turbine.structure
    single = Structure(Mode(*f32(flap)), Mode(*f32(edge)), *f32(rest))  # type: ignore[arg-type,misc]
    history = np.empty((0, 2, LANES), f32) if history is None else history
    _run(state, wind.reshape(SAMPLES, -1), turbine.loads.ravel(), single, substeps, history)
    end = state[0]
    sound = (end["most_flex"] < LENGTH / 3) & np.isfinite(end["flap"] + end["edge"]).all(axis=0)
    results = end["most_flap"], end["most_tip"], end["energy"] / (SAMPLES * substeps)
    most_flap, most_tip, power = (np.where(sound, r.astype(float), np.nan) for r in results)
    return most_flap, most_tip, power


@_compiled
def _clip(value: Any, low: Any, high: Any) -> Any:
    value = value if value > low else low
    return value if value < high else high


@_compiled
def _cos_sin(angle: Any) -> tuple[Any, Any]:
    """By their series, which vectorise; good to 2e-4 at a quarter turn."""
    x = angle * angle
    cos = _ONE - x * (_HALF - x * (f32(1 / 24) - x * (f32(1 / 720) - x * f32(1 / 40320))))
    return cos, angle * (_ONE - x * (f32(1 / 6) - x * (f32(1 / 120) - x * f32(1 / 5040))))


@_compiled
def _control(s: Any, twist: Any, step: Any, smoothing: Any) -> None:
    """Generator torque by speed, and pitch by a gain-scheduled PI loop on the filtered speed."""
    for i in range(LANES):
        speed, pitch = s.filtered[i] + smoothing * (s.speed[i] - s.filtered[i]), s.pitch[i]
        below = _clip(_FIRST_SLOPE * (speed - _CUT_IN), _ZERO, _BEST_TORQUE * speed * speed)
        rated = _clip(_POWER / speed, _ZERO, _MOST_TORQUE)
        demand = _clip(_LAST_SLOPE * (speed - _SYNCHRONOUS), below, rated)
        change = (rated if pitch >= _DEGREE else demand) - s.generator[i]
        s.generator[i] += _clip(change, -_TORQUE_RATE * step, _TORQUE_RATE * step)
        divisor, error = _ONE + pitch * (_ONE / _GAIN_HALVES), speed - _SPEED
        integral = _clip(s.integral[i] + error * step, _ZERO, _FEATHERED / _INTEGRAL * divisor)
        command = _clip((_PROPORTIONAL * error + _INTEGRAL * integral) / divisor, _ZERO, _FEATHERED)
        pitch += _clip(command - pitch, -_PITCH_RATE * step, _PITCH_RATE * step)
        s.filtered[i], s.integral[i], s.pitch[i], s.torque[i] = speed, integral, pitch, _ZERO
        s.pitch_cos[i], s.pitch_sin[i] = _cos_sin(pitch)
        s.axis_cos[i], s.axis_sin[i] = _cos_sin(pitch + twist)
        s.blade_cos[i], s.blade_sin[i] = s.cos[i], s.sin[i]


@_compiled
def _meet_wind(s: Any, blade: int, structure: Any, step: Any) -> None:
    """Where in the table a blade is, given its wind and its own motion. Azimuth 0 is upright."""
    flap, edge = structure.flap, structure.edge
    for i in range(LANES):
        cos, sin, wind = _ONE, _ZERO, s.wind[i]
        for m in range(HARMONICS):
            turn_cos, turn_sin = s.blade_cos[i], s.blade_sin[i]
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
            wind += s.wind[(2 * m + 1) * LANES + i] * cos + s.wind[(2 * m + 2) * LANES + i] * sin
        # Rates are held half a step behind.
        flapping = flap.reach * (s.flap_rate[blade, i] + _HALF * step * s.flap_force[blade, i])
        edging = edge.reach * (s.edge_rate[blade, i] + _HALF * step * s.edge_force[blade, i])
        wind -= flapping * s.axis_cos[i] - edging * s.axis_sin[i]
        forward = (flapping * s.axis_sin[i] + edging * s.axis_cos[i]) * (_ONE / structure.lever)
        size = abs(wind) + f32(ARM) * abs(s.speed[i] + forward) + f32(1e-6)
        row = _clip((wind / size + _ONE) * f32(INFLOWS / 2), _ZERO, f32(INFLOWS))
        column = _clip(s.pitch[i] * (_ONE / _DEGREE), _ZERO, f32(PITCHES))
        low, left = np.floor(row), np.floor(column)
        s.size[i], s.along[i], s.across[i] = size * size, row - low, column - left
        s.cell[i] = np.int32(f32(4) * (low * f32(PITCHES + 2) + left))


@_compiled
def _look_up(s: Any, table: Array) -> None:
    right, below = np.uint64(4), np.uint64(4 * (PITCHES + 2))
    for i in range(LANES):
        along, across, first = s.along[i], s.across[i], np.uint64(s.cell[i])
        both = along * across
        corner = _ONE - along - across + both
        along, across = along - both, across - both
        for load in range(4):
            at = first + np.uint64(load)
            near = corner * table[at] + across * table[at + right]
            s.loads[load, i] = near + (along * table[at + below] + both * table[at + below + right])


@_compiled
def _acceleration(mode: Any, force: Any, place: Any, rate: Any, spin: Any, in_plane: Any) -> Any:
    """Spinning stiffens a mode, less so the more of it lies in the rotor's plane."""
    stiffness = mode.stiffness + spin * (mode.stiffening - mode.mass * in_plane * in_plane)
    return (force - stiffness * place - mode.damping * rate) * (_ONE / mode.mass)


@_compiled
def _deflect(s: Any, blade: int, structure: Any, step: Any, ramp: Any) -> None:
    """A leapfrog step of both modes, and the root moment as the sum of the blade's forces."""
    flap, edge, tilt = structure.flap, structure.edge, structure.tilt
    twist_cos, twist_sin = _cos_sin(structure.twist)
    for i in range(LANES):
        cos, sin, size, spin = s.axis_cos[i], s.axis_sin[i], s.size[i], s.speed[i] * s.speed[i]
        falling, x, y = s.blade_sin[i], s.flap[blade, i], s.edge[blade, i]
        x_rate, y_rate = s.flap_rate[blade, i], s.edge_rate[blade, i]
        x_load = flap.weight * (falling * sin + tilt * cos) + flap.coning * spin * cos
        y_load = edge.weight * (falling * cos - tilt * sin) - edge.coning * spin * sin
        x_load, y_load = x_load + size * s.loads[2, i], y_load + size * s.loads[3, i]
        x_force = _acceleration(flap, ramp * x_load, x, x_rate, spin, sin)
        y_force = _acceleration(edge, ramp * y_load, y, y_rate, spin, cos)
        downwind = structure.weight * tilt + structure.coning * spin
        downwind -= spin * (flap.root_relief * x * cos - edge.root_relief * y * sin)
        root = size * s.loads[0, i] + downwind * s.pitch_cos[i]
        root += structure.weight * falling * s.pitch_sin[i]
        root -= flap.root_inertia * x_force * twist_cos - edge.root_inertia * y_force * twist_sin
        if blade == 0:
            s.root[i], s.tip[i] = root, abs(x * sin + y * cos)
            s.most_flap[i] = _larger(root, s.most_flap[i])
            s.most_tip[i] = _larger(s.tip[i], s.most_tip[i])
        s.most_flex[i] = _larger(abs(x) + abs(y), s.most_flex[i])
        x_rate, y_rate = x_rate + step * x_force, y_rate + step * y_force
        s.flap_force[blade, i], s.edge_force[blade, i] = x_force, y_force
        s.flap_rate[blade, i], s.edge_rate[blade, i] = x_rate, y_rate
        s.flap[blade, i], s.edge[blade, i] = x + step * x_rate, y + step * y_rate
        s.torque[i] += size * s.loads[1, i]
        upright = s.blade_cos[i]
        s.blade_cos[i] = -_HALF * upright - f32(0.75**0.5) * falling
        s.blade_sin[i] = -_HALF * falling + f32(0.75**0.5) * upright


@_compiled
def _larger(a: Any, b: Any) -> Any:
    return a if a > b else b


@_compiled
def _turn(s: Any, step: Any) -> None:
    for i in range(LANES):
        speed = _larger(s.speed[i] + step / _INERTIA * (s.torque[i] - s.generator[i]), _ZERO)
        turn_cos, turn_sin = _cos_sin(speed * step)
        cos = s.cos[i] * turn_cos - s.sin[i] * turn_sin
        sin = s.sin[i] * turn_cos + s.cos[i] * turn_sin
        to_unit = f32(1.5) - _HALF * (cos * cos + sin * sin)
        s.speed[i], s.cos[i], s.sin[i] = speed, cos * to_unit, sin * to_unit
        s.energy[i] += s.generator[i] * speed


@cached(nogil=True, error_model="numpy")
def _run(
    state: Array, wind: Array, table: Array, structure: Any, substeps: int, history: Array
) -> None:
    s, step = state[0], f32(DURATION / SAMPLES / substeps)
    smoothing = f32(1 - np.exp(-_FILTER * step))
    for sample in range(-_RUN_IN, SAMPLES):
        if sample == 0:
            for i in range(LANES):
                s.most_flap[i], s.most_tip[i], s.energy[i] = -np.inf, 0, 0
        now, then = sample % SAMPLES, (sample + 1) % SAMPLES
        for substep in range(substeps):
            part = f32(substep / substeps)
            ramp = f32(min((sample + _RUN_IN + substep / substeps) / _RAMP, 1.0))
            for k in range(SERIES * LANES):
                s.wind[k] = wind[now, k] + part * (wind[then, k] - wind[now, k])
            _control(s, structure.twist, step, smoothing)
            for blade in range(BLADES):
                _meet_wind(s, blade, structure, step)
                _look_up(s, table)
                _deflect(s, blade, structure, step, ramp)
            _turn(s, step)
            if sample >= 0 and len(history):
                row = sample * substeps + substep
                for i in range(LANES):
                    history[row, 0, i], history[row, 1, i] = s.root[i], s.tip[i]
