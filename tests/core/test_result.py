import dataclasses
import json

import numpy as np
import pytest

import windtail as wt


def test_it_is_strict_json_and_frozen():
    details = {"values": np.array([1.0, np.nan]), "count": np.int64(3), "part": len}
    result = wt.Result(pf=0.0, level_interval=(1.0, np.inf), details=details)
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert record["format"] == 1 and record["beta"] is None
    assert record["level_interval"] == [1.0, None] and record["details"]["values"] == [1.0, None]
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pf = 1


@pytest.mark.parametrize(("pf", "beta"), [(0.8413447, -1), (0.5, 0), (1.1285884e-19, 9)])
def test_beta_is_signed(pf, beta):
    assert wt.Result(pf=pf).beta == pytest.approx(beta, abs=1e-6)
