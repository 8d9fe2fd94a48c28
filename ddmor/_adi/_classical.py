"""LRCF-ADI, with β = −1/ᾱ.

The products Γ of the paper are folded into the residual factor W = √Γ·B⊥. Each step is then an
orthogonal transformation, [A Z, W] = [E Z, W₊] [a b; c d], which cannot overflow, and the residual
is W Wᵀ. The columns of Z are the coefficients of (zE − A)⁻¹B in the orthonormal basis of the β.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._solvers import Factorization
from ..shifts import section
from ._ritz import History, Ritz, Sketch
from ._side import Side, mix
from ._store import Store

# β = 0 stands for α = ∞. A pole this small acts as zero, and keeps its shift finite.
_ZERO = 2.0**-52


class Classical:
    """The state of one run. Without a `store` it only follows the residual."""

    def __init__(self, side: Side, B: Array, store: Store | None) -> None:
        self.side, self.store, self.W = side, store, B.copy()
        # Fresh pages are slow to get, so the steps work in place.
        self._work = np.empty((2 * len(B), B.shape[1]))
        self._solution: Array | None = None
        self.poles: list[complex] = []
        self.residuals: list[float] = []
        # The size of the terms that cancel in the residual, relative to B Bᵀ.
        self.cancellation = 0.0
        self._start = squared_norm(B)
        self._sketch, self._history = Sketch(B.shape[1]), History()
        self._short_W: Array | None = None

    @property
    def residual(self) -> float:
        """The latest relative residual."""
        return self.residuals[-1] if self.residuals else float(self._start > 0)

    def step(self, beta: complex, factorization: Factorization, learn: bool = False) -> None:
        """Add the pole `beta`, and its conjugate; `factorization` is that of α = −1/β̄.

        With `learn`, the new columns join the space of the Ritz values.
        """
        a, b, c, d = section(beta)
        Z = self._columns(beta, factorization, a, b)
        m = len(self.W)
        if learn:
            image, weights = self.side.A(Z, out=self._work[: len(Z)]), c
            short = self._sketch(image)
            self._history.add(mix(a, short) + mix(b[:, None], self._sketched_W()), short)
        else:
            # Mixing first halves the products with A.
            mixed, weights = self._work[:m], la.norm(c, keepdims=True)
            np.dot(c / weights, Z.reshape(len(c), -1), out=mixed.reshape(-1))
            image = self.side.A(mixed, out=self._work[m:])
        self.cancellation += np.vdot(image, image) / self._start
        blocks = image.reshape(len(weights), -1).T
        la.blas.dgemv(1.0, blocks, weights, beta=d, y=self.W.reshape(-1), overwrite_y=True)
        self._short_W = None
        if self.store is not None:
            self.store.keep(len(Z))
        self.poles += [beta, beta.conjugate()][: len(a)]
        self.residuals.append(squared_norm(self.W) / self._start)

    def ritz(self, most: int) -> Ritz:
        """The Ritz values of at most `most` of the latest columns."""
        return self._history.ritz(self._sketched_W(), most)

    def _columns(self, beta: complex, factorization: Factorization, a: Array, b: Array) -> Array:
        """The solution of E Z − A Z aᵀ = W bᵀ, written straight into the store."""
        m, n = self.W.shape
        # The last solution is freed only now, so that this one gets its pages back at once.
        self._solution = None
        x = self._solution = self.side.solve(factorization, self.W)
        alpha = classical_partner(beta)
        Z = np.empty((len(a) * m, n)) if self.store is None else self.store.spare(len(a) * m)
        if not beta.imag:
            return np.multiply(x, alpha.real * b[0], out=Z)
        # Z = f(a) b for f(λ) = (E − λA)⁻¹W, of which αx is the value at β̄.
        weights = alpha * (b + 1j * (a @ b - beta.real * b) / beta.imag)
        for weight, block in zip(weights, Z.reshape(2, -1), strict=True):
            np.matmul(x.view(float).reshape(-1, 2), [weight.real, -weight.imag], out=block)
        return Z

    def _sketched_W(self) -> Array:
        if self._short_W is None:
            self._short_W = self._sketch(self.W)
        return self._short_W


def classical_partner(value: complex) -> complex:
    """−1/z̄, which takes a classical pole to its shift and back."""
    return -1 / value.conjugate()


def finite_pole(beta: complex) -> complex:
    """`beta`, unless it is so small that its classical shift would be infinite."""
    return beta if abs(beta) > _ZERO else complex(_ZERO)


def squared_norm(rows: Array) -> float:
    """The square of a block's 2-norm."""
    with np.errstate(over="ignore", invalid="ignore"):
        gram = rows @ rows.T
    return float(np.linalg.eigvalsh(gram)[-1]) if np.isfinite(gram).all() else np.inf
