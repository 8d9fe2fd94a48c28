"""The best stable model of an order: starts from balanced models, descent, and swaps of modes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from operator import attrgetter

import numpy as np

from .._checks import Array
from .._progress import tick
from ._basis_fit import into_disc
from ._ceiling import CEILING_BINDS, gain_bounded
from ._descent import descend, iteration_budget
from ._modal_fit import ModalFit
from ._pruning import prune
from ._regularization import Regularization
from ._samples import TINY, Samples

# Descents as (steps, least gain): to rank starts, to judge a trial, and to finish.
_SHORT_DESCENT, _TRIAL, _FINISH = (4, 1e-2), (12, 3e-3), (60, 3e-4)
# Other starts and swaps are tried if a descent can afford this many steps. For each so many more,
# one more swap may fail, up to the last number.
_THOROUGH, _STEPS_A_SWAP, _MOST_SWAPS = 20, 200, 12
# From this order on, a trial takes so long that the first guess of the order stands.
_FINAL = 1000
# A swap that gains less than this does not earn another.
_WORTHWHILE = 0.02
# A sum of modes cannot hold a double pole. A pair this close, relative to its distance from the
# samples, differs from one by the square of it, and its residues cancel as many digits.
_SPLIT = 1e-4

_score = attrgetter("score")
# A, B and the Hankel singular values of a balanced model, and the map of its poles to the disc.
BalancedStart = tuple[Array, Array, Array, Callable[[Array], Array]]


def converged(fit: ModalFit, steps: int = _FINISH[0], gain: float = _FINISH[1]) -> ModalFit:
    """`fit` after a descent, and under its ceiling."""
    moves = 1 + steps // 12
    if fit.ceiling_share > CEILING_BINDS:
        return gain_bounded(fit, moves)
    moved = gain_bounded(descend(fit, steps, gain), moves)
    return (
        min(moved, gain_bounded(fit), key=_score) if moved.ceiling_share > CEILING_BINDS else moved
    )


@dataclass(frozen=True, eq=False)
class Refiner:
    """Fits `samples` from `starts`, the best first. New modes are tried at `poles`, and others."""

    samples: Samples
    starts: list[BalancedStart]
    poles: Array
    regularization: Regularization

    def at(self, order: int) -> ModalFit:
        """The lowest minimum found with `order` states."""
        best = self._resized(self._truncated(self.starts[0], order), order)
        if iteration_budget(best) < _THOROUGH:
            return converged(best)
        fits = [best, *(self._resized(self._truncated(x, order), order) for x in self.starts[1:])]
        if len(self.starts[0][0]) > order:
            fits.append(self._cut_down(order))
        best = converged(
            min((converged(fit, *_SHORT_DESCENT) for fit in fits), key=_score), *_TRIAL
        )
        failed, patience = 0, min(2 + iteration_budget(best) // _STEPS_A_SWAP, _MOST_SWAPS)
        for _ in range(3 * _MOST_SWAPS):
            if failed == patience or best.error < self.samples.accuracy:
                break
            trial = converged(self._swapped(best, failed), *_TRIAL)
            failed = 0 if trial.score < best.score - _WORTHWHILE else failed + 1
            best = min(best, trial, key=_score)
        return converged(best)

    def _cut_down(self, order: int) -> ModalFit:
        """From a larger truncation. A mode shows its worth only once the others have moved."""
        near, far = (
            descend(self._truncated(self.starts[0], order + more), *_SHORT_DESCENT)
            for more in (1, max(4, order // 4))
        )
        far = descend(self._resized(far, min(far.order, order + 2)), *_SHORT_DESCENT)
        return min(
            (descend(self._resized(x, order), 2, _SHORT_DESCENT[1]) for x in (far, near)),
            key=_score,
        )

    def supported(self, least: int, most: int, cost: float, bounded: bool) -> ModalFit:
        """The fit with the lowest score found, from about `least` states up to `most`.

        A truncation's cost is about that without one, `cost`, plus a multiple of the squared values
        that it cuts. Each trial tells the multiple, and so the next order. Its neighbours are then
        tried too. If the ceiling is known to bind (`bounded`), each trial is held under it.
        """
        hsv = self.starts[0][2]
        tail = np.cumsum(np.append(hsv / hsv[0], 0)[::-1] ** 2)[::-1]
        orders = np.arange(1, most + 1)

        @cache
        def fit(order: int) -> ModalFit:
            start = self._truncated(self.starts[0], order)
            return gain_bounded(start) if bounded else start

        knee = np.count_nonzero(tail > cost / self.samples.energy * tail[0] / 30)
        tried = [min(int(np.clip(knee, least, 3 * least)), most)]
        for _ in range(3 if least < most and tried[0] < _FINAL else 0):
            last = fit(tried[-1])
            excess = max(last.cost - cost, 1e-4 * cost) * tail[orders] / (tail[tried[-1]] + TINY)
            scores = np.log(cost + self.samples.floor + excess) + last.complexity_penalty(orders)
            order = int(np.clip(orders[scores.argmin()], tried[-1] // 3, 3 * tried[-1]))
            if abs(order - tried[-1]) <= order // 16:
                break
            tried.append(order)
        order = min(tried, key=lambda order: fit(order).score)
        step = order // 4 + 1 if iteration_budget(fit(order)) >= _THOROUGH and most > least else 0
        while step:
            near = (order, min(order + step, most), max(order - step, 1))
            best = min(near, key=lambda order: fit(order).score)
            order, step = best, step if best != order else step // 2
        found = converged(fit(order), *_TRIAL)
        if bounded or not iteration_budget(found):
            return found
        return self._halved(prune(found, lambda fit: converged(fit, *_SHORT_DESCENT)))

    def _halved(self, fit: ModalFit) -> ModalFit:
        """With a real pole for the pair that is nearest to being one, if that lowers the score."""
        s = (fit.modes - 1) / (fit.modes + 1 + TINY)
        slope = np.where(s.imag, np.abs(s.imag / (s.real - TINY)), np.inf)
        if slope.min() > 1 or iteration_budget(fit) < _THOROUGH:
            return fit
        pair, modes, b = slope.argmin(), fit.modes.copy(), fit.b.copy()
        modes[pair], b[pair] = modes[pair].real, (b[pair] / b[pair, np.abs(b[pair]).argmax()]).real
        trial = converged(ModalFit(fit.samples, modes, b, fit.regularization), *_SHORT_DESCENT)
        return min(fit, trial, key=_score)

    def _truncated(self, start: BalancedStart, order: int) -> ModalFit:
        """The fit with the modes of the truncation, unstable poles being reflected."""
        A, B, _, to_disc = start
        poles, left = np.linalg.eig(A[:order, :order].T)
        keep = poles.imag >= 0
        poles, b = into_disc(to_disc(poles[keep] + 0j)), left.T[keep] @ B[:order] + 0j
        fit = ModalFit(
            self.samples, *self._separated(poles, b), replace(self.regularization, jumped=True)
        )
        tick()
        return (
            min(fit, fit.on(self.samples), key=_score)
            if iteration_budget(fit) >= _THOROUGH
            else fit
        )

    def _separated(self, poles: Array, b: Array) -> tuple[Array, Array]:
        """The modes with each double real pole as a pair that is just far enough apart."""
        least = _SPLIT * np.abs(self.samples.z[[0, -1], None] - poles).min(axis=0)
        unit = b / (np.linalg.norm(b, axis=1, keepdims=True) + TINY)
        real, keep = np.flatnonzero(poles.imag == 0), np.ones(len(poles), bool)
        for i, j in pairwise(real[np.argsort(poles[real].real)]):
            parallel = abs(unit[i] @ unit[j]) > 1 - _SPLIT
            if keep[i] and parallel and abs(poles[i] - poles[j]) < least[i]:
                poles[i], keep[j] = (poles[i] + poles[j]) / 2 + 1j * TINY, False
        radius = np.minimum(np.abs(poles), 1 - least * _SPLIT / 100)
        apart = radius * np.exp(1j * np.clip(np.angle(poles), least, np.pi - least))
        return np.where(poles.imag, apart, poles)[keep], b[keep]

    def _swapped(self, fit: ModalFit, attempt: int) -> ModalFit:
        """Swap the least useful modes for a new conjugate pair, or for that and a real pole.

        Every third attempt takes a mode out first, and lets the others move before it adds one.
        """
        order, rank, count = fit.order, attempt // 3, len(fit.modes)
        if attempt % 3 == 2 and count > 1:
            fit = fit.moved(fit.modes, np.delete(np.argsort(fit.significance()), rank % count))
        else:
            fit = self._grown(fit, False, rank)
            fit = self._grown(fit, True, rank) if attempt % 3 else fit
        return self._resized(descend(fit, *_SHORT_DESCENT), order)

    def _resized(self, fit: ModalFit, order: int) -> ModalFit:
        """`fit` with `order` states: the least useful modes go, or the most useful ones come."""
        while fit.order > order:
            fit = fit.moved(
                fit.modes, np.argsort(fit.significance())[1 + (fit.order - order) // 8 :]
            )
        while fit.order < order:
            fit = self._grown(fit, real=order - fit.order == 1)
        return fit

    def _grown(self, fit: ModalFit, real: bool, rank: int = 0) -> ModalFit:
        """`fit` with the real pole or pair that matches its residual best (or `rank`-th best)."""
        samples, (poles, functions, norms) = self.samples, self._candidates
        weighted = (samples.weights**2 * fit.residual[: len(samples)]).reshape(len(samples), -1)
        chosen = np.flatnonzero((poles.imag == 0) == real)
        moments = functions[chosen].conj() @ weighted / norms[chosen]
        moments = (moments.real if real else moments).reshape(-1, *samples.values.shape[1:])
        _, gains, Vt = np.linalg.svd(moments, full_matrices=False)
        best = np.argsort(-gains[:, 0])[rank % len(chosen)]
        modes, b = np.append(fit.modes, poles[chosen[best]]), np.vstack([fit.b, Vt[best, :1]])
        return ModalFit(samples, modes, b, fit.regularization)

    @cached_property
    def _candidates(self) -> tuple[Array, Array, Array]:
        """Poles to try, their functions at the samples, and the weighted norms of those."""
        samples = self.samples
        marks = np.quantile(samples.angle, np.linspace(0, 1, 17))
        width = np.maximum(np.diff(marks) / 2, samples.blind_width(marks[1:]))
        broad = np.exp(-width + 1j * (marks[1:] + marks[:-1]) / 2)
        slope = np.tan(np.clip(marks[::2], width[0] / 2, np.pi - width[-1] / 2) / 2)
        poles = np.concatenate([self.poles, broad, (1 - slope) / (1 + slope), [0]])
        functions = 1 / (samples.z - poles[:, None])
        return poles, functions, np.sqrt(np.abs(functions) ** 2 @ samples.flat_weights**2 + TINY)
