"""The phase of the minimum-phase system that has a given magnitude.

Bode's gain-phase integral gives it from the level ln|G| at all frequencies. A sweep has two ends,
and few samples on a sharp resonance, so the level is first fitted by that of

    F(s) = k · Π(s − zero) / Π(s − pole),    with all roots in the left half-plane,

which carries it between the samples and beyond them. The integral serves only for what F misses.

A root far outside the sweep changes the level by (ω/root)²/2, but the phase by ω/root. Noise alone
would so turn the phase by its square root, and F therefore keeps only the roots that the Bayesian
information criterion calls for.

References: Bode, Network Analysis and Feedback Amplifier Design (1945); Sanathanan and Koerner,
IEEE Transactions on Automatic Control 8 (1963), for the linear steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from ._checks import Array
from ._threads import one_thread

# F is fitted to at most this many samples. The integral uses all of them.
_MOST_SAMPLES = 1000
# F has at most this many poles. The integral takes over where a response needs more.
_MOST_POLES = 40
# The search for the order ends after this many larger fits that are no better.
_PATIENCE = 3
# Of the simpler forms of F, this many of the most promising are fitted before giving up.
_TRIALS = 4
# Roots within these factors of an end of the sweep, or beyond it, show only a part of their shape.
_END_REGIONS = (2.0, 5.0)
# Up to this many real zeros or poles are tried in their place; beyond the sweep, with one opposite.
_END_ROOTS = 3
# The criterion's penalty for a root is this times ln N. With 1, noise often buys a root.
_PENALTY = 2.0
# Levels that are met within this many nepers are exact.
_EXACT = 1e-7
# A root that is this factor beyond the sweep changes no level by more than `_EXACT`.
_FAR = 1e4
# A frequency that is this factor from the median stands for 0 Hz or the Nyquist frequency.
_AT_THE_END = 1e10
# The least damping ratio: less makes no difference at any sample.
_LEAST_DAMPING = 1e-8
_RELOCATIONS = 6
_DESCENT_STEPS = 60
# The integral's grid, and how far it reaches beyond the sweep in ln ω. Its kernel falls as 1/ω.
_GRID_POINTS = 2**15
_GRID_MARGIN = 8.0


@dataclass(frozen=True)
class _Factors:
    """The `roots` of F, one of each conjugate pair; `signs` is 1 for a zero and −1 for a pole."""

    roots: Array
    signs: Array

    @property
    def is_pair(self) -> Array:
        return self.roots.imag != 0

    def logarithm(self, omega: Array) -> Array:
        """ln F(jω) for k = 1: the level, plus j times the phase."""
        total = np.zeros(len(omega), complex)
        for root, sign in zip(self.roots, self.signs, strict=True):
            for one in {root, root.conjugate()}:
                total += sign * np.log(1j * omega - one)
        return total

    def changed(self, places: list[int], roots: list[complex]) -> _Factors:
        """With `roots` in place of those at `places`, and of the first one's sign."""
        return _Factors(
            np.append(np.delete(self.roots, places), roots),
            np.append(np.delete(self.signs, places), [self.signs[places[0]]] * len(roots)),
        )


@one_thread()
def minimum_phase(omega: Array, magnitude: Array) -> Array:
    """The phase in radians, (N,), at s = j·`omega`, of a system with a positive gain.

    `omega` may be in any unit and order, and of either sign. For a discrete system it is
    tan(θ/2), since the bilinear map takes minimum phase to minimum phase.
    """
    size = np.abs(omega)
    middle = np.median(size[size > 0]) if size.any() else 1.0
    # At both ends of the axis the response is real, and where it is zero it has no level.
    usable = (size > middle / _AT_THE_END) & (size < middle * _AT_THE_END) & (magnitude > 0)
    distinct, place = np.unique(size[usable] / middle, return_inverse=True)
    phase = np.zeros(len(omega))
    if len(distinct) < 2:
        return phase
    level = np.bincount(place, np.log(magnitude[usable])) / np.bincount(place)
    some = np.unique(np.linspace(0, len(distinct) - 1, _MOST_SAMPLES).round().astype(int))
    factors = _fitted(distinct[some], level[some])
    fit = factors.logarithm(distinct)
    rest = level - fit.real - np.mean(level - fit.real)
    phase[usable] = (fit.imag + _smooth_share(rest) * _bode_integral(distinct, rest))[place]
    return np.sign(omega) * phase


def _smooth_share(misfit: Array) -> float:
    """The share of its power that is not white noise, to which no phase belongs.

    The n-th difference removes what is smooth, and multiplies the noise's power by (2n choose n).
    """
    n = min(4, len(misfit) - 1)
    noise = np.mean(np.diff(misfit, n) ** 2) / math.comb(2 * n, n)
    return float(max(1 - noise / (np.mean(misfit**2) + _EXACT**2), 0))


def _bode_integral(omega: Array, level: Array) -> Array:
    """The phase of a `level` that stays constant beyond the sweep.

    Over u = ln ω the integral is a convolution, whose Fourier transform is j·tanh(πk/2).
    """
    u = np.log(omega)
    grid, step = np.linspace(u[0] - _GRID_MARGIN, u[-1] + _GRID_MARGIN, _GRID_POINTS, retstep=True)
    values = np.interp(grid, u, level)
    spectrum = np.fft.rfft(np.append(values, values[::-1]))  # mirrored, so that its ends meet
    k = 2 * np.pi * np.fft.rfftfreq(2 * _GRID_POINTS, step)
    return np.interp(u, grid, np.fft.irfft(1j * np.tanh(np.pi * k / 2) * spectrum)[:_GRID_POINTS])


def _fitted(omega: Array, level: Array) -> _Factors:
    """Add two poles and two zeros at a time while that pays, and then remove what does not."""
    best = factors = _Factors(np.empty(0, complex), np.empty(0))
    least, idle = _criterion(best, omega, level), 0
    for _ in range(min(_MOST_POLES // 2, (len(omega) - 2) // 4)):
        worst = omega[np.abs(_misfit(factors, omega, level)).argmax()]
        new = worst * np.exp(0.6j * np.pi)
        factors = _Factors(np.append(factors.roots, [new, new]), np.append(factors.signs, [1, -1]))
        starts = [factors, _relocated(factors, omega, level)]
        fits = [_descended(start, omega, level) for start in starts]
        factors = min(fits, key=lambda fit: _criterion(fit, omega, level))
        idle += 1
        if (value := _criterion(factors, omega, level)) < least:
            best, least, idle = factors, value, 0
        if idle == _PATIENCE:
            break
    return _pruned(best, omega, level)


def _pruned(factors: _Factors, omega: Array, level: Array) -> _Factors:
    """Take simpler forms of F for as long as one lowers the criterion."""

    def linearised_cost(simpler: _Factors) -> float:
        misfit, slopes = _Sections(simpler, omega).misfit_and_slopes(level)
        return float(np.sum((misfit - slopes @ _step(misfit, slopes, 1e-6)) ** 2))

    while True:
        present = _criterion(factors, omega, level)
        promising = sorted(_simpler(factors), key=linearised_cost)[:_TRIALS]
        for start in chain(promising, _other_ends(factors, omega)):
            fit = _descended(start, omega, level)
            if _criterion(fit, omega, level) < present - 1:  # less is the same fit again
                factors = fit
                break
        else:
            return factors


def _simpler(factors: _Factors) -> Iterator[_Factors]:
    """With a root at infinity or at the origin, or without a root and its nearest opposite."""
    roots, signs, is_pair = factors.roots, factors.signs, factors.is_pair
    for i in np.flatnonzero(roots).tolist():
        size = abs(roots[i])
        for fewer in ([], [0, 0], [-size], [-size, 0]) if is_pair[i] else ([], [0]):
            yield factors.changed([i], list(fewer))
        opposite = np.flatnonzero((signs != signs[i]) & (is_pair <= is_pair[i]))
        if opposite.size:
            j = int(opposite[np.abs(roots[opposite] - roots[i]).argmin()])
            yield factors.changed([i, j], [] if is_pair[j] == is_pair[i] else [-size])


def _other_ends(factors: _Factors, omega: Array) -> Iterator[_Factors]:
    """With a few real poles or zeros in place of the roots at one end of the sweep.

    There, zeros can stand in for a pole: they give nearly its level, but far from its phase.
    """
    size = np.abs(factors.roots)
    for region, upper in product(_END_REGIONS, (True, False)):
        end = omega[-1] / region if upper else omega[0] * region
        outer = size > end if upper else size < end
        if not size[outer].any():
            continue
        # Inside the sweep the slope stays: roots at the origin make up for those below it.
        slope = 0 if upper else int(factors.signs[outer] @ (1 + factors.is_pair[outer]))
        is_beyond = size.max() > omega[-1] if upper else size[size > 0].min() < omega[0]
        for zeros, poles in product(range(_END_ROOTS + 1), repeat=2):
            if min(zeros, poles) > is_beyond:
                continue
            origin = 0 if upper else slope - zeros + poles
            roots = np.append(-end * np.geomspace(1.2, 0.6, zeros + poles), np.zeros(abs(origin)))
            signs = np.repeat([1, -1, np.sign(origin)], [zeros, poles, abs(origin)])
            yield _Factors(
                np.append(factors.roots[~outer], roots), np.append(factors.signs[~outer], signs)
            )


def _misfit(factors: _Factors, omega: Array, level: Array) -> Array:
    """In nepers, (N,), at the best gain k."""
    misfit = level - factors.logarithm(omega).real
    return misfit - misfit.mean()


def _criterion(factors: _Factors, omega: Array, level: Array) -> float:
    """N ln(mean squared misfit) + penalty · roots · ln N.

    A root at the origin is free. One outside the sweep counts twice, since a sweep is chosen to
    cover what it is to show.
    """
    N, variance = len(omega), np.mean(_misfit(factors, omega, level) ** 2)
    size = np.abs(factors.roots)
    counts = np.where((size < omega[0]) | (size > omega[-1]), 2, 1) * (size > 0)
    roots = counts @ (1 + factors.is_pair)
    return float(N * np.log(variance + _EXACT**2) + _PENALTY * roots * np.log(N))


def _relocated(factors: _Factors, omega: Array, level: Array) -> _Factors:
    """Linear steps, which can move a root anywhere. F must have as many zeros as poles.

    |F|² is rational in x = ω². With its present zeros and poles as the nodes xₖ of two sums
    c₀ + Σ cₖ/(x − xₖ), solve  numerator ≈ (|G|²/|F|²) · denominator.  Their roots are the next.
    """
    for _ in range(_RELOCATIONS):
        # Roots that coincide or lie far outside the sweep would give the same column twice.
        size = np.abs(factors.roots)
        apart = np.exp(1e-3 * np.arange(len(size)))
        nodes = factors.roots * apart * size.clip(omega[0] / 3, omega[-1] * 3) / size
        factors = _Factors(nodes, factors.signs)
        ratio = np.exp(_misfit(factors, omega, level))[:, None]
        sums = [_partial_fractions(-(nodes[factors.signs == sign] ** 2), omega) for sign in (1, -1)]
        matrix = np.hstack([sums[0][0] / ratio, -sums[1][0] * ratio])
        scale = np.linalg.norm(matrix, axis=0)
        solution = np.linalg.svd(matrix / scale, full_matrices=False)[2][-1] / scale
        zeros, poles = (
            _in_left_half_plane(np.linalg.eigvals(A - np.outer(b, c[1:]) / (c[0] or _EXACT)), omega)
            for (_, A, b), c in zip(sums, np.split(solution, 2), strict=True)
        )
        factors = _Factors(np.append(zeros, poles), np.repeat([1, -1], [len(zeros), len(poles)]))
    return factors


def _partial_fractions(nodes: Array, omega: Array) -> tuple[Array, Array, Array]:
    """The real columns 1 and (xI − A)⁻¹b at x = ω², and A and b. A complex node gives two."""
    n = len(nodes) + np.count_nonzero(nodes.imag)
    columns, A, b = [np.ones(len(omega))], np.zeros((n, n)), np.zeros(n)
    for node in nodes:
        k, fraction = len(columns) - 1, 1 / (omega**2 - node)
        b[k] = 1
        if node.imag:
            A[k : k + 2, k : k + 2] = [[node.real, -node.imag], [node.imag, node.real]]
            columns += [fraction.real, fraction.imag]
        else:
            A[k, k] = node.real
            columns.append(fraction.real)
    return np.column_stack(columns), A, b


def _in_left_half_plane(x: Array, omega: Array) -> Array:
    """The roots s of F for roots x = −s² of |F|².

    |F|² cannot change its sign. So neighbouring roots among the samples become a lightly damped
    pair, and any other positive one a real root.
    """
    real = np.sort(x[x.imag == 0].real)
    among = np.flatnonzero((real > omega[0] ** 2) & (real < omega[-1] ** 2))
    among = among[: len(among) // 2 * 2]
    low, high = real[among[::2]], real[among[1::2]]
    pairs = np.append(x[x.imag > 0], (low + high) / 2 + 0.5j * (high - low + _LEAST_DAMPING * low))
    single = np.sqrt(np.abs(np.delete(real, among))).clip(omega[0] / _FAR)
    return np.append(-np.sqrt(-pairs), -single)


class _Sections:
    """F as factors s + w and s² + 2ζws + w², with the parameters `x` = (all ln w, all ln ζ)."""

    def __init__(self, factors: _Factors, omega: Array) -> None:
        free = factors.roots != 0
        roots, self.omega = factors.roots[free], omega
        self.signs, self.is_pair = factors.signs[free], factors.is_pair[free]
        self.fixed = _Factors(factors.roots[~free], factors.signs[~free])
        damping = (-roots.real / np.abs(roots))[self.is_pair].clip(_LEAST_DAMPING)
        counts = [len(roots), len(damping)]
        self.low = np.log(np.repeat([omega[0] / _FAR, _LEAST_DAMPING], counts))
        self.high = np.log(np.repeat([omega[-1] * _FAR, _FAR], counts))
        self.x = np.log(np.append(np.abs(roots), damping)).clip(self.low, self.high)

    def misfit_and_slopes(self, level: Array, x: Array | None = None) -> tuple[Array, Array]:
        """The level less that of F, (N,), and the latter's Jacobian; both without their means."""
        w2, zeta2 = np.split(np.exp(2 * (self.x if x is None else x)), [len(self.signs)])
        pair, omega2 = self.is_pair, self.omega[:, None] ** 2
        power, by_frequency = omega2 + w2, np.tile(w2, (len(level), 1))
        gap, friction = w2[pair] - omega2, 4 * zeta2 * w2[pair] * omega2
        power[:, pair], by_frequency[:, pair] = gap**2 + friction, 2 * w2[pair] * gap + friction
        misfit = (
            level - np.log(power) @ self.signs / 2 - self.fixed.signs.sum() * np.log(self.omega)
        )
        weight = self.signs / power
        slopes = np.hstack([by_frequency * weight, friction * weight[:, pair]])
        return misfit - misfit.mean(), slopes - slopes.mean(axis=0)

    def factors(self) -> _Factors:
        """A section with ζ ≥ 1 has two real roots."""
        w, zeta = np.split(np.exp(self.x), [len(self.signs)])
        pair, spread = self.is_pair, zeta + np.sqrt(zeta**2 - 1 + 0j)
        split = zeta >= 1
        roots = [self.fixed.roots, -w[~pair], -w[pair] / spread, -(w[pair] * spread)[split]]
        signs = [self.fixed.signs, self.signs[~pair], self.signs[pair], self.signs[pair][split]]
        return _Factors(np.concatenate(roots), np.concatenate(signs))


def _step(misfit: Array, slopes: Array, damping: float) -> Array:
    """The Gauss-Newton step, damped in proportion to the cost."""
    ridge = damping * (misfit @ misfit) + _EXACT**2 * (1 + np.sum(slopes**2, axis=0))
    return np.linalg.solve(slopes.T @ slopes + np.diag(ridge), slopes.T @ misfit)


def _descended(factors: _Factors, omega: Array, level: Array) -> _Factors:
    """Levenberg-Marquardt on the level, until a step gains far less than a parameter costs."""
    sections, damping = _Sections(factors, omega), 0.1
    misfit, slopes = sections.misfit_and_slopes(level)
    for _ in range(_DESCENT_STEPS):
        x = (sections.x + _step(misfit, slopes, damping)).clip(sections.low, sections.high)
        trial, trial_slopes = sections.misfit_and_slopes(level, x)
        cost = misfit @ misfit + len(omega) * _EXACT**2
        gain = len(omega) * (misfit @ misfit - trial @ trial) / cost
        if gain < 0:
            damping *= 8
            continue
        sections.x, misfit, slopes, damping = x, trial, trial_slopes, damping / 4
        if gain < 0.01:
            break
    return sections.factors()
