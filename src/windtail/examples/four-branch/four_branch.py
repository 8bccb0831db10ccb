"""The four-branch series system. It stands for a slow simulator with four failure modes."""

import numpy as np


def margins(x1: np.ndarray, x2: np.ndarray) -> dict[str, np.ndarray]:
    along, across = (x1 + x2) / np.sqrt(2), x1 - x2
    return {
        "g1": 3 + 0.1 * across**2 - along,
        "g2": 3 + 0.1 * across**2 + along,
        "g3": 7 / np.sqrt(2) + across,
        "g4": 7 / np.sqrt(2) - across,
    }
