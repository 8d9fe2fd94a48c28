"""Hundreds of poles without a search: well-damped ones, spaced evenly along the sweep.

Such a comb spans any response whose impulse response is short enough, with one pair for each turn
of the phase. One linear solve fits it, and balanced truncation then makes it small. This is the
paper's own setting, shifts that are chosen without a model.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ._reference import ReferenceFit
from ._samples import power

# A pole's half-width, in spacings of the comb. Echoes leak into each other as exp(−2π·width), and a
# sum of these modes cancels as many digits.
_WIDTH = 1.5
# The comb is tried if this share of the residual arrives after time zero, and before the noise.
_CAUSAL = 0.8
# It is this many times as long as the impulse response, which ends where this share is left.
_SPARE, _TAIL = 1.15, 1e-6


def comb(reference: ReferenceFit, most: int) -> Array:
    """Up to `most` poles that span what `reference` has left; none if that is not a long echo."""
    samples, fit = reference.weighted, reference.fit
    N = len(samples)
    windowed = np.blackman(N)[:, None, None] * samples.weights * reference.residual
    echo = power(np.fft.ifft(windowed, axis=0))  # against turns of the phase over the sweep
    # Late times are early ones, aliased; nothing causal is there, so they show the noise.
    late = int(min(0.75 * N, most / 2))
    echo = np.maximum(echo - 2 * np.median(echo[N // 2 :]), 0)
    left = np.cumsum(echo[late::-1])[::-1]
    least = max(
        _TAIL * samples.energy / N,
        echo[N - N // 8 :].sum() / 3,
        0.1 * (1 - reference.noise.misfit_share) * fit.cost / N,
    )
    if left[min(2, late)] <= max(_CAUSAL * echo.sum(), least):
        return np.zeros(0)
    pairs = int(_SPARE * np.count_nonzero(left > least))
    real = fit.modes[fit.modes.imag == 0][:8]
    pairs = min(pairs, (most - len(real)) // 2 - 8)
    if 2 * pairs <= fit.order:
        return np.zeros(0)
    # Past the ends of the sweep the comb runs on for a few poles, at the spacing that it has there.
    marks = np.interp(np.linspace(0, N - 1, pairs), np.arange(N), samples.angle)
    step = np.gradient(marks)
    more = np.arange(1, 5)
    marks = np.concatenate([marks[0] - step[0] * more, marks, marks[-1] + step[-1] * more])
    step = np.concatenate([step[:1].repeat(4), step, step[-1:].repeat(4)])
    return np.append(np.exp(1j * marks - _WIDTH * step)[(marks > 0) & (marks < np.pi)], real)
