"""A search for failure regions that does not follow the severity's slope."""

import numpy as np

from windtail.core.chains import Population, Severity, join, walk

_MOVES = 15
_MARGIN = 1.5


def probe(
    severity: Severity,
    dimension: int,
    level: float,
    beta: float,
    samples: int,
    rng: np.random.Generator,
) -> tuple[Population | None, int]:
    """Likely points of the regions at `level` that wide draws hit; and the calls made.

    Half of `samples` are drawn so widely that about 4% of them cross any plane at a distance of
    `beta`, with no coordinate far beyond it. With the other half, near misses climb, which
    finds small islands, and hits walk toward the likeliest part of their region.
    """
    if samples < 2 * _MOVES:
        return None, 0
    reach = max(beta, 2.0) + _MARGIN
    wide = max(beta / 1.75, 1.3) * rng.standard_normal((samples // 2, dimension))
    drawn = Population.at(np.clip(wide, -reach, reach), severity)
    state = _promising(drawn, level, len(drawn) // _MOVES)
    visited = []
    for _ in range(_MOVES):
        (state,) = walk(
            severity, state, np.nextafter(np.minimum(state.values, level), -np.inf), 1, rng
        )
        visited.append(state)
    late = join(visited[_MOVES // 3 :])
    hits = late[late.values >= level]
    return hits if len(hits) else None, len(drawn) + _MOVES * len(state)


def _promising(drawn: Population, level: float, count: int) -> Population:
    """The nearest hits, and the misses whose rays seem to reach the level soonest."""
    radii, hit = np.linalg.norm(drawn.points, axis=1), drawn.values >= level
    base = np.quantile(drawn.values, 0.5, method="lower")
    with np.errstate(all="ignore"):
        crossing = radii / np.maximum(drawn.values - base, 0)
    hits = np.flatnonzero(hit)[np.argsort(radii[hit])]
    misses = np.flatnonzero(~hit)[np.argsort(crossing[~hit])]
    first = max(2 * count // 3, 1)
    return drawn[np.concatenate([hits[:first], misses, hits[first:]])[:count]]
