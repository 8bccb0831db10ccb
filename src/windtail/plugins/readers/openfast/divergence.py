"""Find the NaN that a diverged run has left among an .outb file's 16-bit codes.

OpenFAST packs a channel's least and greatest numbers to the two end codes. NaN does not enter that
range, and is then clamped to one of the ends. So the code alone proves nothing: a pitch at its stop
or a rated torque rests there too. What differs is how a channel arrives, and with which others.

The method is our own. Its constants were set by hand, and `benchmarks/bench_readers.py` measures
how often it errs.
"""

from dataclasses import dataclass

import numpy as np

from windtail.core.protocols import Array

# Practical: the format's end codes.
_ENDS = (-32768, 32767)
# Tuned: a jump is a step larger than each of this many before it.
_RECENT = 10
# Tuned by judgement: in a record of fewer steps, any change may span a channel's whole range.
_SHORTEST = 10
# Tuned: so many channels must jump together. A generator's torque and power are only two.
_TOGETHER = 3
# Tuned: a channel that jumps alone must jump this many times as far as in any recent step.
_ALONE = 3
# Tuned by judgement: a channel that spent a larger share of its steps at an end has rested there.
# A sine spends 0.002 of them within half a code of its peak, and 0.004 within two.
_RESTING = 0.01


@dataclass(frozen=True)
class Divergence:
    """These channels hold NaN, from about this step. `whole` if it is the run that failed."""

    step: int
    channels: list[int]
    whole: bool


@dataclass(frozen=True)
class _Arrival:
    """How a channel came to the end code that it holds from `step` to the file's last step."""

    channel: int
    step: int
    stay: int
    recent: bytes
    """Its codes before that. Copies of a channel, and switches thrown together, share them."""
    jump: float
    """The step by which it came, over its largest recent step."""
    moving: bool
    """Whether it changed in most of its recent steps."""
    peak: bool
    """Whether it had been at that end before without resting there, as a load is at its peak."""
    spike: bool
    """Whether it came straight from its only step at the other end, as a growing error does."""


def find_divergence(codes: Array, offsets: Array) -> list[Divergence]:
    """The NaN that lasts to the end of `codes`, `(steps, channels)`. `offsets` are their zeros."""
    if len(codes) < _SHORTEST or not np.isin(codes[-1], _ENDS).any():
        return []
    varies = codes.min(axis=0) < codes.max(axis=0)
    found = []
    for end in _ENDS:
        held = np.flatnonzero(varies & (codes[-1] == end)).tolist()
        arrivals = [a for i in held if (a := _arrival(i, codes[:, i].astype(int), offsets[i]))]
        for step in sorted({arrival.step for arrival in arrivals}):
            # A channel whose last number was its extreme reaches the end a step before its NaN.
            group = [arrival for arrival in arrivals if step - 1 <= arrival.step <= step]
            whole = _jump_together(group) or _blow_up(group, int(varies.sum()))
            if whole or any(map(_jumps_alone, group)):
                since = [arrival.channel for arrival in arrivals if arrival.step >= step - 1]
                found.append(Divergence(step, since, whole))
    return found


def _arrival(channel: int, codes: Array, zero: float) -> _Arrival | None:
    """None if the channel was switched off, as a generator is when the grid is lost."""
    end = codes[-1]
    step = int(np.flatnonzero(codes != end)[-1]) + 1
    before = codes[:step]
    # Packing is done in 32 bits, so an extreme may fall this many codes short of its end.
    rounding = 1 + 2 * np.finfo(np.float32).eps * abs(zero)
    at_other_end = np.abs(before - (sum(_ENDS) - end)) <= rounding
    spike = bool(at_other_end[-1] and at_other_end.sum() == 1)
    if abs(zero - end) <= rounding and not spike:
        return None
    recent = before[-_RECENT - 1 :]
    changes = np.abs(np.diff(recent))
    visits = int(np.count_nonzero(np.abs(before - end) <= rounding))
    return _Arrival(
        channel,
        step,
        stay=len(codes) - step,
        recent=recent.tobytes(),
        jump=abs(end - before[-1]) / (changes.max(initial=0) + rounding),
        moving=2 * int(np.count_nonzero(changes)) > _RECENT,
        peak=0 < visits <= 2 + _RESTING * step,  # A short record may well hold its peak twice.
        spike=spike,
    )


def _jump_together(group: list[_Arrival]) -> bool:
    """Several different channels jump, and either stay long or land just on an earlier peak."""
    jumped = {a.recent for a in group if a.jump > 1 and (a.peak or a.stay >= _RECENT)}
    return len(jumped) >= _TOGETHER


def _blow_up(group: list[_Arrival], varying: int) -> bool:
    """Most channels stop, some after a spike. A huge last number, or NaN from the second step on,
    leaves all earlier steps with one code, so that channels cannot be told apart by them."""
    return len(group) >= _TOGETHER and 2 * len(group) > varying and any(a.spike for a in group)


def _jumps_alone(arrival: _Arrival) -> bool:
    """A moving channel leaps just to an earlier peak, and stays."""
    return arrival.moving and arrival.jump > _ALONE and arrival.peak and arrival.stay > 1
