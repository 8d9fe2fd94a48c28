"""Results come back from other processes."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import ddmor
from tests import plants

pytestmark = pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")

PLANT = plants.plant(0, turns=3, unstable=1)
PLAIN = plants.plant(0)
CALLS = {
    "bt": partial(ddmor.bt, PLAIN.data, 5),
    "as printed": partial(ddmor.bt, PLAIN.data, 5, interpolate=True),
    "flbt": partial(ddmor.flbt, PLAIN.data, (2, 80), 5),
    "reduce": partial(ddmor.reduce, PLAIN.data, weights="relative"),
    "identify": partial(ddmor.identify, PLANT.data),
    "bt of a model": partial(ddmor.bt, PLANT.model, 5),
    "reduce of a model": partial(ddmor.reduce, PLAIN.model, 5),
}


def there_and_back(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_a_result_is_whole_after_pickling(name):
    result = CALLS[name]()
    summary, modes = result.summary(), result.modes()  # which fills its caches
    other = there_and_back(result)
    assert other.summary() == summary and other.modes().equals(modes)
    np.testing.assert_array_equal(other.rom.A, result.rom.A)
    assert other.truncate(3).error == pytest.approx(result.truncate(3).error, rel=1e-6)
    assert not other.rom.A.flags.writeable and not other.data.frequency.flags.writeable


def test_comparisons_gramians_and_errors_can_be_pickled():
    both = ddmor.compare(CALLS["bt"](), ddmor.bt(PLAIN.model, 5))
    assert there_and_back(both).table.equals(both.table)
    gramian = ddmor.solve_stein(sp.diags([0.5, -0.2, 0.1]), np.ones(3))
    np.testing.assert_array_equal(there_and_back(gramian).Z, gramian.Z)
    error = there_and_back(ddmor.ConvergenceError("It stopped.", gramian))
    assert str(error) == "It stopped." and error.partial.solves == gramian.solves


def test_the_users_own_solver_is_not_in_the_pickle():
    A = sp.diags(np.linspace(-0.9, 0.9, 40)).tocsc()
    model = ddmor.StateSpace(A, np.ones(40), np.ones(40), dt=1.0)
    result = ddmor.bt(model, 4, solver=lambda M: splu(M))
    assert there_and_back(result).error == result.error


def test_a_result_comes_back_from_another_process():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(ddmor.reduce, PLAIN.data).result()
    assert result.order == PLAIN.model.order and result.validate(PLAIN.data) < 0.02
