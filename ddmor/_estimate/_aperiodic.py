"""Records that do not repeat: a few independent lines from each local model."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._errors import InputError
from ._local import Joints, LocalFit, adjoint, diagonal, local_fits, narrowest
from ._plant import INFLATION, Lines, PlantEstimate
from ._records import Records, spectrum

# A line is excited if each input has this share of its mean power there. Weaker ones may hold
# nothing but the noise of the input's sensor, and must prove by the outputs that they do not ...
_STRONG = 1e-2
# ... with at least this ratio of signal to noise; and below this share nothing counts.
_COHERENT, _FAINTEST = 10.0, 1e-6


def aperiodic(records: Records) -> PlantEstimate:
    """The response at the excited lines."""
    signals, joints = _joined(records)
    length, experiments, excitations = *signals.shape[:2], records.excitations
    least = 2 * narrowest(excitations, experiments, joints) + 1
    if length < least:
        raise InputError(
            f"{length} samples are too few to tell the response from the transient and the noise. "
            f"That takes {least} at the very least, and thousands for a useful result."
        )
    # Zero frequency holds the offsets, and the Nyquist line has no phase.
    S = spectrum(signals)[1 : (length + 1) // 2]
    X, Z = S[..., -excitations:], S[..., :-excitations]
    parts = [_at_nodes(fit) for fit in local_fits(X, Z, np.ones(len(X), bool), joints=joints)]
    place, H, spread, noise, averaged, alone = map(np.concatenate, zip(*parts, strict=True))
    # A line on a sharp pole between two of the DFT's knows less than one of those, and the pole may
    # be a spike of the noise. It then counts as weakly excited.
    averaged = np.maximum(averaged, 1)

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
            "multisine over a common band. Give period= (--period) for single tones, or the "
            "record's length as period for an impulse whose response dies out."
        )
    if not records.references:  # the inputs' response to themselves is exact
        H = np.concatenate([H, np.broadcast_to(np.eye(excitations), spread.shape)], axis=2)
        noise = np.pad(noise, ((0, 0), (0, excitations), (0, excitations)))
    lines = Lines((place + 1) / length, H, spread, noise)
    return PlantEstimate.of(lines[excited], records.inputs)


def _joined(records: Records) -> tuple[Array, Joints | None]:
    """The signals (time, experiment, channel): side by side, or end to end if lengths differ."""
    if len(records.blocks) == 1:
        return records.blocks[0], None
    experiments = records.experiments
    lengths = np.array([len(one) for one in experiments])
    power = np.array([np.mean(one[:, -records.excitations :] ** 2, axis=0) for one in experiments])
    driven = (lengths @ power) ** 2 / (lengths @ power**2)  # in samples, for each excitation
    total = int(lengths.sum())
    joints = Joints(np.cumsum(lengths)[:-1], total, driven.min() / total)
    return np.concatenate(experiments)[:, None], joints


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
