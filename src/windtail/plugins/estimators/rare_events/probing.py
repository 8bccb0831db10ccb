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
    `beta`, with no coordinate far beyond it. Those that hit then walk, with the other half, toward
    the likeliest part of their region.
    """
    if samples < 2 * _MOVES:
        return None, 0
    reach = max(beta, 2.0) + _MARGIN
    wide = max(beta / 1.75, 1.3) * rng.standard_normal((samples // 2, dimension))
    drawn = Population.at(np.clip(wide, -reach, reach), severity)
    hits = drawn[drawn.values >= level]
    if not len(hits):
        return None, len(drawn)
    hits = hits[np.argsort((hits.points**2).sum(axis=1))[: len(drawn) // _MOVES]]
    visited = list(walk(severity, hits, np.nextafter(level, -np.inf), _MOVES, rng))
    return join(visited[_MOVES // 3 :]), len(drawn) + _MOVES * len(hits)
