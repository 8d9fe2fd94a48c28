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
from ..shifts._basis import section
from ._ritz import History, Ritz, Sketch
from ._side import Side, mix
from ._store import Store

# β = 0 stands for α = ∞. A pole this small acts as zero, and keeps its shift finite.
_ZERO = 2.0**-52


class Classical:
    """The state of one run. Without a `store` it only follows the residual."""

    def __init__(self, side: Side, B: Array, store: Store | None, sketch: Sketch | None) -> None:
        self.side, self.store, self.W = side, store, B
        self.poles: list[complex] = []
        self.residuals: list[float] = []
        # The size of the terms that cancel in the residual, relative to B Bᵀ.
        self.cancellation = 0.0
        self._start = squared_norm(B)
        self._sketch, self._history = sketch, History()
        self._short_W = B if sketch is None else sketch(B)

    @property
    def residual(self) -> float:
        """The latest relative residual."""
        return self.residuals[-1] if self.residuals else float(self._start > 0)

    def step(self, beta: complex, factorization: Factorization) -> None:
        """Add the pole `beta`, and its conjugate; `factorization` is that of α = −1/β̄."""
        a, b, c, d = section(beta)
        m, n = self.W.shape
        Z = np.empty((len(a) * m, n)) if self.store is None else self.store.spare(len(a) * m)
        alpha = classical_partner(beta)
        x = self.side.solve(factorization, self.W)
        if beta.imag:
            # Z = f(a) b for f(λ) = (E − λA)⁻¹W, of which αx is the value at β̄.
            weights = alpha * (b + 1j * (a @ b - beta.real * b) / beta.imag)
            parts = np.column_stack([weights.real, -weights.imag])
            np.matmul(parts, x.view(float).reshape(-1, 2).T, out=Z.reshape(2, -1))
        else:
            np.multiply(x, alpha.real * b[0], out=Z)
        del x
        AZ = self.side.A(Z)
        self.cancellation += np.vdot(AZ, AZ) / self._start
        W = mix(c, AZ)
        self.W = la.blas.daxpy(self.W.ravel(), W.ravel(), a=d).reshape(W.shape)
        if self._sketch is not None:
            short = self._sketch(AZ)
            self._history.add(mix(a, short) + mix(b[:, None], self._short_W), short)
            self._short_W = self._sketch(self.W)
        if self.store is not None:
            self.store.keep(len(Z))
        self.poles += [beta, beta.conjugate()][: len(a)]
        self.residuals.append(squared_norm(self.W) / self._start)

    def ritz(self, most: int) -> Ritz:
        """The Ritz values of at most `most` of the latest columns."""
        return self._history.ritz(self._short_W, most)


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
