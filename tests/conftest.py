import json
from pathlib import Path

import pytest
from hypothesis import settings

import windtail as wt

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The path of a file in the folder of outside data; the test skips where it is absent."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"../shared/{name} is not part of the project, and is absent here")
        return SHARED / name

    return find


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads(shared(f"reference/{name}.json").read_text())


@pytest.fixture
def registry():
    return wt.Registry()


@pytest.fixture(scope="session")
def codes():
    """The warning codes of a result."""
    return lambda result: {warning["code"] for warning in result.warnings}
