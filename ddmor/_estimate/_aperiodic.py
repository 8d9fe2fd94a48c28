"""Records that do not repeat: a few independent lines from each local model."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from .._checks import Array
from .._errors import InputError
from ._latency import Latency
from ._local import Joints, LocalFit, adjoint, diagonal, local_fits, narrowest
from ._plant import INFLATION, Lines, PlantEstimate
from ._records import Records, spectrum

# A line is excited if each input has this share of its mean power there. Weaker ones may hold
# nothing but the noise of the input's sensor, and must prove by the outputs that they do not ...
_STRONG = 1e-2
# ... with at least this ratio of signal to noise; and below this share nothing counts.
_COHERENT, _FAINTEST = 10.0, 1e-6
# The estimates with and without a delay overrule its peak if their information differs so much.
_OVERRULING = 3.0


def aperiodic(records: Records) -> PlantEstimate:
    """The response at the excited lines, of records that may begin and end in any state."""
    latency = Latency.of(records)
    aligned = None
    if latency.shifts.any():
        with suppress(InputError):  # too little may be left of the records
            aligned = latency.restored(_of_aligned(latency.removed(records)), records.dt)
    try:
        found = _of_aligned(records)
    except InputError:
        if aligned is None:
            raise
        found = aligned
    # A clear peak stands unless aligning loses much, as where inputs are like each other. One that
    # may be chance must gain as much.
    needed = 1 / _OVERRULING if latency.clear else _OVERRULING
    if aligned and aligned.information > needed * found.information:
        found = aligned
    return found.warning(*latency.warnings)


def _of_aligned(records: Records) -> PlantEstimate:
    signals, joints = _joined(records)
    # Zero frequency holds the offsets, and the Nyquist line has no phase.
    S = spectrum(signals)[1 : (len(signals) + 1) // 2]
    return by_windows(records, S, len(signals), joints=joints)


def by_windows(
    records: Records, S: Array, length: int, *, transient: bool = True, joints: Joints | None = None
) -> PlantEstimate:
    """The response from S (lines, experiments, channels): a DFT of `length`, from its line 1."""
    excitations = records.excitations
    X, Z = S[..., -excitations:], S[..., :-excitations]
    fits = local_fits(X, Z, np.ones(len(X), bool), transient=transient, joints=joints)
    lines, averaged, alone = lines_of(records, fits, 1, length)
    responses = slice(0, Z.shape[2])
    H, spread, noise = lines.H[..., responses], lines.spread, lines.noise[:, responses, responses]

    # The power of the flat spectrum that would give the same variance, were there no transient.
    power = 1 / (diagonal(spread) * averaged[:, None])
    # An input's own noise biases H by at most 1/ratio, which must stay below H's deviation.
    ratio = np.max(np.abs(H) ** 2 / diagonal(noise)[:, None], axis=2) * power
    coherent = (ratio > np.maximum(averaged, _COHERENT)[:, None]) & (power > _FAINTEST)
    excited = np.all((power > _STRONG) | coherent, axis=1)
    alone = 1 / (alone * averaged[:, None])
    separated = excited & np.all(alone < INFLATION * power, axis=1)
    if 2 * separated.sum() < np.all(alone > _STRONG, axis=1).sum():
        raise records.dependent("one is nearly a filtered or delayed copy of the others")
    if not excited.any():
        raise InputError(
            f"No frequency is excited by all of {records.excitation_name}. Use noise, a sweep or a "
            "multisine over a common band. Give period= (--period) for single tones. The record of "
            "a step or a blow must begin with a rest, and go on until the response has settled."
        )
    return PlantEstimate.of(lines[excited], records.inputs)


def lines_of(
    records: Records, fits: Iterable[LocalFit], first: int, length: int
) -> tuple[Lines, Array, Array]:
    """What `_at_nodes` gives, of fits that begin at line `first` of a DFT of `length`."""
    parts = [_at_nodes(fit) for fit in fits]
    place, H, spread, noise, averaged, alone = map(np.concatenate, zip(*parts, strict=True))
    if not records.references:  # the inputs' response to themselves is exact
        H = np.concatenate([H, np.broadcast_to(np.eye(records.inputs), spread.shape)], axis=2)
        noise = np.pad(noise, ((0, 0), (0, records.inputs), (0, records.inputs)))
    # A line on a sharp pole between two of the DFT's knows less than one of those, and the pole may
    # be a spike of the noise. It then counts as weakly excited.
    return Lines((place + first) / length, H, spread, noise), np.maximum(averaged, 1), alone


def _joined(records: Records) -> tuple[Array, Joints | None]:
    """The signals (time, experiment, channel): side by side, or end to end if lengths differ."""
    signals, joints = records.blocks[0], None
    if len(records.blocks) > 1:
        experiments = records.experiments
        lengths = np.array([len(one) for one in experiments])
        power = np.array([np.mean(one**2, axis=0)[-records.excitations :] for one in experiments])
        driven = (lengths @ power) ** 2 / (lengths @ power**2)  # in samples, for each excitation
        signals = np.concatenate(experiments)[:, None]
        joints = Joints(np.cumsum(lengths)[:-1], len(signals), driven.min() / len(signals))
    least = 2 * narrowest(records.excitations, signals.shape[1], joints) + 1
    if len(signals) < least:
        raise InputError(
            f"{len(signals)} samples are too few to tell the response from the transient and the "
            f"noise. That takes {least} at the very least, and thousands for a useful result."
        )
    return signals, joints


def _at_nodes(fit: LocalFit) -> list[Array]:
    """Place, H, spread and noise as in `Lines`; how many spectral values each line averages; and
    the spread that each excitation would have without the others.

    A fit of n terms holds n independent values and no more. They lie at the nodes of Gauss's
    quadrature for the fit's own weight, where the Lagrange polynomials are orthogonal. The first
    term that the fit leaves out vanishes there too.
    """
    windows, terms = fit.windows, fit.terms
    count, width, experiments, inputs = windows.X.shape
    weighted = np.linalg.qr(np.linalg.norm(windows.X, axis=(2, 3))[..., None] * fit.Q)[0]
    nodes = np.linalg.eigvalsh(adjoint(weighted) @ (windows.x[:, None] * weighted))
    basis, shape = fit.basis(nodes), fit.shape(nodes)[..., None]
    H = shape * basis @ fit.coefficients.reshape(count, terms, -1)
    by_input = count, terms, inputs, terms, inputs
    inverse = np.linalg.inv(fit.gram).reshape(by_input)
    alone = np.linalg.inv(np.einsum("waibi->wiab", fit.gram.reshape(by_input)))
    return [
        (windows.lines[:, :1] + (nodes + 1) * (width - 1) / 2).ravel(),
        H.reshape(count * terms, inputs, -1),
        np.einsum("wna,waibj,wnb->wnij", basis, inverse, basis.conj()).reshape(-1, inputs, inputs),
        np.repeat(fit.covariance(), terms, axis=0) * shape.reshape(-1, 1, 1) ** 2,
        experiments / np.sum(np.abs(basis) ** 2, axis=2).ravel(),
        np.einsum("wna,wiab,wnb->wni", basis, alone, basis.conj()).real.reshape(-1, inputs),
    ]
