import multiprocessing
import os
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import ddmor
from tests.models import values, worst_error

MODEL = ddmor.examples.benchmark_model(
    3000, n_complex=10, n_dominant=5, inputs=3, outputs=2, seed=0
)
OMEGA = np.random.default_rng(0).uniform(0.01, 3, 41)
MODEL_BYTES = len(pickle.dumps((MODEL.A, MODEL.B, MODEL.C, MODEL.E)))


def assert_as_serial(executor, omega=OMEGA):
    assert worst_error(values(MODEL, omega, executor=executor), values(MODEL, omega)) < 1e-12


@pytest.mark.parametrize("count", [1, 41])
def test_threads(count):
    with ThreadPoolExecutor(3) as pool:
        assert_as_serial(pool, OMEGA[:count])


def test_processes_get_the_model_once_each():
    sent = []

    class Metered(ProcessPoolExecutor):
        def submit(self, *task):
            sent.append(len(pickle.dumps(task)))
            return super().submit(*task)

    with Metered(2, multiprocessing.get_context("spawn")) as pool:
        assert_as_serial(pool)
    assert len(sent) == 2
    assert sum(sent) < 2.1 * MODEL_BYTES


def test_an_executor_with_nothing_but_submit():
    class Inline(Executor):
        tasks = 0

        def submit(self, function, *arguments):
            self.tasks += 1
            future = Future()
            future.set_result(function(*arguments))
            return future

    executor = Inline()
    assert_as_serial(executor)
    assert 1 <= executor.tasks <= os.cpu_count()


@pytest.mark.slow
def test_dask_workers_hold_one_copy_for_all_their_threads():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor, sent = client.get_executor(), []
        submit = executor.submit
        executor.submit = lambda *task: sent.append(task) or submit(*task)
        assert_as_serial(executor)
        assert len(sent) == 4
        assert max(len(pickle.dumps(task)) for task in sent) < MODEL_BYTES / 50
        assert len({task[1].key for task in sent}) == 1


def test_a_pole_is_named_from_a_worker_too():
    with ThreadPoolExecutor(2) as pool, pytest.raises(ddmor.DdmorError, match="pole at 0 rad/s"):
        ddmor.StateSpace(0, 1, 1, dt=None).sample([1, 0], executor=pool)


def test_a_number_is_no_executor():
    with pytest.raises(ddmor.DdmorError, match="Executor"):
        MODEL.sample(OMEGA, executor=4)
