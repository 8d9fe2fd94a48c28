"""State-space forms of transfer functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la

from .._checks import Array, numbers
from .._circle import Realization
from .._errors import InputError
from . import _dense, _sampling

# A direction is not reached if it is driven by less than this share of the fastest pole.
# The boldest that keeps the response is taken.
_UNREACHED = (1e-6, 1e-9, 1e-12)
# A minimal form, or the pairing of conjugate roots, may change things by no more than this share.
_FAITHFUL = 1e-9
_PROBES = 12
_IMPROPER = (
    "There is no state-space form of this transfer function: it must have a pole, and no more "
    "zeros than poles. Add fast poles, or give its samples as FrequencyData."
)


def from_roots(zeros: Array, poles: Array, gain: float, *, discrete: bool) -> Realization:
    """A cascade of first- and second-order sections, made without multiplying any roots out.

    A is block upper triangular, so that its eigenvalues are the poles to the last digit.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    if not len(zeros) <= len(poles) >= 1:
        raise InputError(_IMPROPER)
    tops, bottoms = _in_twos(zeros, "zeros"), _in_twos(poles, "poles")
    distance = [[abs(z[0] - p[0]) if len(z) <= len(p) else np.inf for p in bottoms] for z in tops]
    rows, columns = linear_sum_assignment(np.reshape(distance, (len(tops), len(bottoms))))
    nearest = {k: tops[row] for row, k in zip(rows, columns, strict=True)}
    sections = [section(nearest.get(k, np.zeros(0)), p, discrete) for k, p in enumerate(bottoms)]
    # Each section gets an equal share of the gain, so that all states are of about one size.
    sizes = np.array([np.abs(np.hstack(each[2:])).max() for each in sections])
    gain = numbers(gain, "The gain").item()
    share = abs(gain) ** (1 / len(sizes)) * np.exp(np.log(sizes).mean()) / sizes
    A, B, C, D = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.sign([[gain]])
    for (a, b, c, d), k in zip(sections, share, strict=True):
        A = np.block([[a, b @ C], [np.zeros((len(A), len(a))), A]])
        B, C, D = np.vstack([b @ D, B]), k * np.hstack([c, d @ C]), k * d @ D
    return A, B, C, D


def _in_twos(roots: Array, name: str) -> list[Array]:
    """Conjugate pairs, and then real roots by twos, so that only the last can be alone."""
    roots = numbers(roots, f"The list of {name}", real=False)
    slack = _FAITHFUL * np.abs(roots)
    upper, lower = roots[roots.imag > slack], list(roots[roots.imag < -slack].conj())
    for root in upper:
        lower.sort(key=lambda other: abs(other - root))
        if not lower or abs(lower.pop(0) - root) > _FAITHFUL * abs(root):
            lower.append(root)
            break
    if lower:
        raise InputError(f"Models are real, so complex {name} must come in conjugate pairs.")
    real = np.sort(roots[np.abs(roots.imag) <= slack].real)
    pairs = [np.array([root, root.conjugate()]) for root in upper]
    return pairs + [real[k : k + 2] for k in range(0, len(real), 2)]


def section(zeros: Array, poles: Array, discrete: bool) -> Realization:
    """Π(x − zero)/Π(x − pole), with states that are about as large as a constant input."""
    w = np.abs(poles - discrete).max() or 1.0
    D, last, turn = float(len(zeros) == len(poles)), poles[-1].real, poles[0].imag
    remainder = np.prod(last - zeros).real - D * turn**2
    if len(poles) == 1:
        return np.array([[last]]), np.array([[w]]), np.array([[remainder / w]]), np.array([[D]])
    slope = (poles - zeros).sum().real if D else len(zeros)
    A = np.array([[poles[0].real, -(turn**2) / w], [w, last]])
    return A, np.array([[w], [0]]), np.array([[slope / w, remainder / w**2]]), np.array([[D]])


def from_polynomials(
    numerators: Sequence[Sequence], denominators: Sequence[Sequence]
) -> Realization:
    """A transfer matrix, given as rows of coefficient lists, highest power first.

    No coefficient is too small to count. With several channels the form is minimal, unless
    removing states would cost digits.
    """
    entries = {
        (i, j): _monic(numerator, denominator)
        for i, rows in enumerate(zip(numerators, denominators, strict=True))
        for j, (numerator, denominator) in enumerate(zip(*rows, strict=True))
    }
    p, m = len(numerators), len(numerators[0])
    A, B, C, D = _by_columns({(j, i): entry for (i, j), entry in entries.items()}, m, p)
    system = min(_by_columns(entries, p, m), (A.T, C.T, B.T, D.T), key=lambda form: len(form[0]))
    if not len(system[0]):
        raise InputError(_IMPROPER)
    return system if p * m == 1 else (*_minimal(*system[:3]), system[3])


def _monic(numerator: Array, denominator: Array) -> tuple[Array, Array]:
    top, bottom = (np.trim_zeros(numbers(c, "A polynomial"), "f") for c in (numerator, denominator))
    if not len(top) <= len(bottom) >= 1:
        raise InputError(_IMPROPER)
    return np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom / bottom[0]


def _by_columns(entries: dict[tuple[int, int], tuple[Array, Array]], p: int, m: int) -> Realization:
    """A balanced companion matrix for each denominator in each column."""
    D = np.zeros((p, m))
    outputs: dict[tuple, Array] = {}
    for (i, j), (top, bottom) in entries.items():
        D[i, j] = top[0]
        if len(bottom) > 1:
            C = outputs.setdefault((j, *bottom), np.zeros((p, len(bottom) - 1)))
            C[i] = top[1:] - top[0] * bottom[1:]
    parts = [(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)))]
    radii = [_mean_radius(np.array(key[1:])) for key in outputs]
    for ((j, *coefficients), C), radius in zip(outputs.items(), radii, strict=True):
        # Balancing alone would leave integrators in the units of seconds.
        scale = 2.0 ** (-np.arange(C.shape[1]) * np.round(np.log2(radius or max(radii) or 1)))
        A, B = la.companion(coefficients), np.eye(len(scale), 1) * np.eye(1, m, j)
        A, B, C = _dense.balanced(A * scale / scale[:, None], B, C * scale)
        even = 2.0 ** np.round(np.log2(np.abs(C).max() / B.max() or 1) / 2)
        parts.append((A, B * even, C / even))
    As, Bs, Cs = zip(*parts, strict=True)
    return la.block_diag(*As), np.vstack(Bs), np.hstack(Cs), D


def _mean_radius(monic: Array) -> float:
    """The geometric mean of the roots that are not zero, or 0 if there are none."""
    count = np.flatnonzero(monic)[-1]
    return abs(monic[count]) ** (1 / count) if count else 0.0


def _minimal(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Without the states that no input reaches or no output sees, if each entry stays as it is."""
    rates = np.abs(la.eigvals(A))
    rates = rates[rates > 0] if rates.any() else np.ones(1)
    x = (0.1 + 1j) * np.geomspace(rates.min() / 2, 2 * rates.max(), _PROBES)
    wanted = _sampling.transfer(A, B, C, None, x)
    size = np.abs(wanted).max(axis=0)
    for share in _UNREACHED:
        a, b, c = _reached(A, B, C, share)
        a, c, b = (M.T for M in _reached(a.T, c.T, b.T, share))
        if len(a):
            error = np.abs(_sampling.transfer(a, b, c, None, x) - wanted)
            if np.all(error <= _FAITHFUL * np.where(size, size, size.max())):
                return a, b, c
    return A, B, C


def _reached(A: Array, B: Array, C: Array, share: float) -> tuple[Array, Array, Array]:
    """The projection onto the Krylov space of B, if that is not the whole space."""
    Q, new = np.zeros((len(A), 0)), B / (np.linalg.norm(B, axis=0) + np.finfo(float).tiny)
    while new.size and Q.shape[1] < len(A):
        for _ in range(2):
            new = new - Q @ (Q.T @ new)
        U, sizes, _ = la.svd(new, full_matrices=False)
        U = U[:, sizes > share]
        Q, new = np.hstack([Q, U]), A @ U / (np.abs(A).max() or 1)
    return (Q.T @ A @ Q, Q.T @ B, C @ Q) if Q.shape[1] < len(A) else (A, B, C)
