"""The paper's five examples, each as a list of lines (what, our figure, the paper's)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._adi import Side, SteinResult, solve_stein
from .._checks import Array
from .._reduction import bt, flbt
from .._solvers import Pencil
from .._statespace import StateSpace
from ..shifts import band_matrix
from ._benchmark import benchmark_model

# Example 3 forms the dense F_Ω up to this order, which takes some seconds.
_DENSE_ORDER = 1000
# Examples 4 and 5 take this many frequencies, and compare this many values.
_SAMPLES, _ORDER = 60, 20


class Line(NamedTuple):
    """One figure of an example."""

    what: str
    ours: str
    paper: str = ""


def example1(n: int, seed: int) -> Iterator[Line]:
    """Automatic shifts against those from the known poles."""
    model = benchmark_model(n, n_complex=25, n_dominant=10, inputs=2, outputs=2, seed=seed)
    zeta = model.poles()[:50]
    yield Line("known poles", _described(model, shifts=-1 / zeta.conj()), "50.5 s at n = 1e7")
    result, seconds = _timed(model)
    yield Line("automatic shifts", _summary(result, seconds), "75.3 s at n = 1e7")
    found = np.abs(zeta[:20, None] - result.poles).min(axis=1) < 0.01
    yield Line("dominant poles found to 0.01", f"{found.sum()} of 20", "several")


def example2(n: int, seed: int) -> Iterator[Line]:
    """Reversed poles end at the classical Gramian."""
    model = benchmark_model(n, n_complex=25, n_dominant=10, inputs=2, outputs=2, seed=seed)
    zeta = model.poles()[:50]
    # The Gramians are compared on a few vectors, so that only one factor is held at a time.
    probe = np.random.default_rng(seed).standard_normal((n, 2))
    images = []
    for what, poles, paper in (
        ("classical", zeta, ""),
        ("reversed", zeta[::-1], "87.5 s at n = 1e7"),
    ):
        result, seconds = _timed(model, shifts=-1 / zeta.conj(), poles=poles, tol=0)
        images.append(result.Z @ (result.Z.T @ probe))
        yield Line(f"{what} poles", _summary(result, seconds), paper)
        del result
    yield Line("difference of the Gramians", _error(*images), "they coincide")


def example3(n: int, seed: int) -> Iterator[Line]:
    """The Gramian of the band ±π/10, with the paper's kind of shifts and with automatic ones."""
    model = benchmark_model(n, n_complex=5, n_dominant=3, inputs=2, outputs=2, seed=seed)
    band, count = (0.0, np.pi / 10), 16
    nodes = np.exp(1j * band[1] * np.cos(np.pi * (np.arange(count // 2) + 0.5) / count))
    shifts = -np.column_stack([nodes, nodes.conj()]).ravel()
    given = {"shifts": shifts, "poles": model.poles()[:count]}
    exact = None
    if n <= _DENSE_ORDER:
        start, pencil = perf_counter(), Pencil(model.A, model.E)
        solve = pencil.factor_E()
        exact = band_matrix(solve(Side(pencil).A(np.eye(n)).T), band) @ solve(model.B)
        yield Line("dense F_Ω E⁻¹B", f"{perf_counter() - start:.2f} s", "92.9 s at n = 5000")
    for what, options, paper in (
        ("given shifts", given, "0.32 s at n = 5000; 6.0 s, residual 7.9e-09 at n = 1e6"),
        ("automatic shifts", {}, ""),
    ):
        result, seconds = _timed(model, band=band, tol=1e-8, **options)
        yield Line(what, _summary(result, seconds), paper)
        if exact is not None and result.G is not None:
            yield Line("  error of G_Ω", _error(result.G, exact), "9.4e-11" if options else "")


def example4(n: int, seed: int) -> Iterator[Line]:
    """Data-driven BT against intrusive BT."""
    return _from_samples(n, seed, np.pi, lambda source: bt(source, _ORDER).hsv)


def example5(n: int, seed: int) -> Iterator[Line]:
    """Data-driven FLBT from samples in ±π/4 against intrusive FLBT."""
    return _from_samples(
        n, seed, np.pi / 4, lambda source: flbt(source, (0, np.pi / 4), _ORDER).hsv
    )


def _from_samples(n: int, seed: int, high: float, hsv: Callable[[Any], Array]) -> Iterator[Line]:
    model = benchmark_model(n, n_complex=25, n_dominant=10, inputs=3, outputs=2, seed=seed)
    data = model.sample(high * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    ours, intrusive = hsv(data)[:_ORDER], hsv(model)[:_ORDER]
    count = min(len(ours), len(intrusive))
    for i in (0, count // 2 - 1, count - 1):
        yield Line(f"value {i + 1}, samples / matrices", f"{ours[i]:.6e} / {intrusive[i]:.6e}")
    gap = np.abs(ours[:count] - intrusive[:count]).max() / intrusive[0]
    yield Line(f"largest gap in the top {count}", f"{gap:.1e} of the first", "alike in a plot")


def _timed(model: StateSpace, **options: Any) -> tuple[SteinResult, float]:
    start = perf_counter()
    return solve_stein(model.A, model.B, E=model.E, **options), perf_counter() - start


def _described(model: StateSpace, **options: Any) -> str:
    return _summary(*_timed(model, **options))


def _summary(result: SteinResult, seconds: float) -> str:
    return f"{seconds:.2f} s, {result.solves} solves, residual {result.residuals[-1]:.1e}"


def _error(found: Array, wanted: Array) -> str:
    return f"{np.linalg.norm(found - wanted) / np.linalg.norm(wanted):.1e}"


# Each example, with an order at which it takes a second or two.
EXAMPLES = {
    1: (example1, 10**5),
    2: (example2, 10**5),
    3: (example3, 500),
    4: (example4, 200),
    5: (example5, 200),
}
