"""The key of a stored run, and finding a run whose inputs differ from it only by rounding."""

import hashlib
from collections.abc import Mapping

import numpy as np

from windtail.core.execution.store_file import Record
from windtail.core.protocols import Values

# Tuned by judgement: processors round exp and log differently in the last bits. Inputs that agree
# but for this many bits, or to 6e-14, are the same run; no finite difference takes so short a step.
_ROUNDING_BITS = 8


def run_keys(identity: str, arguments: Values, n: int) -> list[bytes]:
    """As `store_file` defines them. Adding zero gives -0.0 the key of 0.0."""
    names = sorted(arguments)
    base = hashlib.blake2b("\0".join([identity, *names]).encode(), digest_size=16)
    columns = [np.zeros((n, 0)), *(arguments[name] for name in names)]
    keys = []
    for row in np.ascontiguousarray(np.column_stack(columns) + 0.0, dtype="<f8"):
        digest = base.copy()
        digest.update(row.data)
        keys.append(digest.digest())
    return keys


def rounded_keys(identity: str, arguments: Values, n: int) -> list[bytes]:
    """The keys of the arguments without their last bits."""
    bits = 53 - _ROUNDING_BITS  # A float64 has 53 significant bits.
    rounded = {}
    for name, column in arguments.items():
        mantissa, exponent = np.frexp(column)
        rounded[name] = np.ldexp(np.round(np.ldexp(mantissa, bits)), exponent - bits)
    return run_keys(identity, rounded, n)


def by_rounded_key(identity: str, runs: Mapping[bytes, Record], like: Values) -> dict[bytes, bytes]:
    """The keys of stored `runs`, given with their inputs, by their rounded keys.

    A run is left out unless its inputs have the names and shapes of `like`, and match its key.
    """
    alike = [run for run in runs.values() if run.keys() == like.keys()]
    n = len(alike)
    try:
        inputs = {
            name: np.array([run[name] for run in alike], float).reshape(n, *column.shape[1:])
            for name, column in like.items()
        }
    except ValueError:
        return {}
    pairs = zip(rounded_keys(identity, inputs, n), run_keys(identity, inputs, n), strict=True)
    return {rounded: key for rounded, key in pairs if key in runs}
