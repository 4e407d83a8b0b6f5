import gc
import os

import pytest
from hypothesis import settings
from models import SEEDS

import storm_window as sw

# The oracles and numba's compiler make millions of small objects, which collections would rescan.
gc.set_threshold(100_000, 20, 100)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=300
)
settings.load_profile("seeded")


def pytest_generate_tests(metafunc):
    """SEEDS=500 widens every test on random models."""
    if "seed" in metafunc.fixturenames:
        usual = getattr(metafunc.module, "SEEDS", SEEDS)
        metafunc.parametrize(
            "seed", range(int(os.environ["SEEDS"])) if "SEEDS" in os.environ else usual
        )


@pytest.fixture(scope="session")
def server():
    return sw.load(sw.example("server.nm"))


@pytest.fixture(scope="session")
def figure():
    return {number: sw.load(sw.example(f"figure{number}")) for number in (1, 2, 3, 4)}
