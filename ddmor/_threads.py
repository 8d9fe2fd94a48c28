"""Holding BLAS to one thread.

NumPy and SciPy each bring a pool of spinning threads, and alternating small calls to the two can
run ten times slower than on one thread. One thread also rounds alike on any number of cores.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

# Above this order a dense factorisation outweighs the small steps around it.
THREADED_ORDER = 2000


class _Holders:
    """The limit is the whole process's, so the last of all threads to leave lifts it."""

    count = 0
    lock, limit = Lock(), ExitStack()
    controller: ThreadpoolController | None = None


@contextmanager
def one_thread(wanted: bool = True) -> Iterator[None]:
    """Run the block on one BLAS thread, if that is `wanted`."""
    if not wanted:
        yield
        return
    with _Holders.lock:
        if not _Holders.count:
            _Holders.controller = _Holders.controller or ThreadpoolController()
            _Holders.limit.enter_context(_Holders.controller.limit(limits=1, user_api="blas"))
        _Holders.count += 1
    try:
        yield
    finally:
        with _Holders.lock:
            _Holders.count -= 1
            if not _Holders.count:
                _Holders.limit.close()
