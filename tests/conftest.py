import gc
import os
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# Tests run side by side, where BLAS threads would only compete with each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"

# The garbage collector runs after this many new objects. Its default of 700 takes 6% of the time.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def pytest_collection_finish():
    """The libraries and the collected tests live to the end, so the collector may skip them."""
    gc.freeze()


def pytest_addoption(parser):
    parser.addoption(
        "--last-bit",
        type=int,
        metavar="SEED",
        help="change the last bit of all samples that are fitted, as another processor might",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def last_bit(request):
    """With --last-bit, each real and imaginary part moves by −1, 0 or +1 in its last place."""
    import numpy as np  # not before the number of threads is set

    from ddmor._reduction import _sweep

    seed, fold = request.config.getoption("--last-bit"), _sweep.fold

    def changed_and_folded(samples, circle):
        parts = np.ascontiguousarray(samples.values, complex).view(float)
        steps = np.random.default_rng(seed).integers(-1, 2, parts.shape) * (parts != 0)
        values = (parts + steps * np.spacing(parts)).view(complex)
        return fold(replace(samples, values=values), circle)

    with pytest.MonkeyPatch.context() as patch:
        if seed is not None:
            patch.setattr(_sweep, "fold", changed_and_folded)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the public data is not in ../shared/data")
    return SHARED


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
