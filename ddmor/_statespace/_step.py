"""One step of a discrete model as sums of products, whose number is linear in the order.

The forms are modes side by side, with a banded block for poles that cannot be parted, and a cascade
of second-order sections for each channel.

A slow state is advanced by its increment, x ← x + ((A − I) x + B u), which is known as the delta
form. The entries of A − I keep the digits that those of A would lose near z = 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._checks import Array, Matrix
from .._circle import Realization
from ._blocks import blocks
from ._dense import to_array
from ._sections import sections
from ._transfer import section

# A state is advanced by its increment if its own coefficient is above this, so nearer 1 than 0.
_SLOW = 0.5


@dataclass(frozen=True, eq=False)
class Step:
    """Sparse rows, each a sum from left to right over the signals (x, u, t).

    Attributes
    ----------
    form : its name
    links : the rows of the signals t between sections, in groups that read only earlier groups
    outputs : the rows of y
    states : the rows of the next x, or where `slow` of its increment
    """

    form: str
    links: tuple[Matrix, ...]
    outputs: Matrix
    states: Matrix
    slow: Array

    @classmethod
    def of(cls, form: str, links: list[Matrix], outputs: Matrix, increments: Matrix) -> Step:
        """From the rows of the `increments` of all states."""
        slow = increments.diagonal() + 1 > _SLOW
        states = increments + sp.diags(1.0 - slow, shape=increments.shape)
        return cls(form, tuple(map(_rows, links)), _rows(outputs), _rows(states), slow)

    @property
    def inputs(self) -> int:
        """The number of inputs."""
        return int(self.states.shape[1] - len(self.slow) - sum(M.shape[0] for M in self.links))

    @property
    def products(self) -> int:
        """The number of multiplications."""
        return sum(M.nnz for M in (*self.links, self.outputs, self.states))

    def in_single_precision(self) -> Step:
        """With its coefficients rounded."""
        *links, outputs, states = (
            M.astype(np.float32) for M in (*self.links, self.outputs, self.states)
        )
        return replace(self, links=tuple(links), outputs=outputs, states=states)

    def system(self) -> Realization:
        """The dense (A, B, C, D) that these coefficients stand for."""
        n = len(self.slow)
        signals = np.eye(self.states.shape[1], n + self.inputs)
        y, x = self._apply(signals)
        return x[:, :n] + np.diag(self.slow), x[:, n:], y[:, :n], y[:, n:]

    def run(self, u: Array) -> Array:
        """The outputs from rest for `u` (steps, inputs, runs), in the coefficients' precision."""
        n, (_, m, runs) = len(self.slow), u.shape
        signals = np.zeros((self.states.shape[1], runs), self.states.dtype)
        kept, found = self.slow[:, None].astype(signals.dtype), []
        for now in u:
            signals[n : n + m] = now
            y, x = self._apply(signals)
            signals[:n] = kept * signals[:n] + x
            found.append(y)
        return np.array(found)

    def _apply(self, signals: Array) -> tuple[Array, Array]:
        """Fill in the t of `signals`, and return the sums of the outputs and of the states."""
        start = len(self.slow) + self.inputs
        for group in self.links:
            signals[start : start + group.shape[0]] = group @ signals
            start += group.shape[0]
        return self.outputs @ signals, self.states @ signals


def modal(system: Realization) -> Step | None:
    """Blocks side by side, or None if a full block had to stay to keep its digits."""
    A, B, C, D = system
    (p, m), parts = D.shape, list(blocks(A - np.eye(len(A)), B, C, None))
    if not parts:  # C allows no empty array, so a constant gets a state that stays zero
        return Step.of("modal", [], np.hstack([np.zeros((p, 1)), D]), -np.eye(1, 1 + m))
    # Each block's gain is shared between B and C, to stay within the range of single precision.
    even = [
        np.sqrt(np.abs(part.C).max() or 1) / np.sqrt(np.abs(part.B).max() or 1) for part in parts
    ]
    A = la.block_diag(*(to_array(part.A) for part in parts))
    B = np.vstack([part.B * k for part, k in zip(parts, even, strict=True)])
    C = np.hstack([part.C / k for part, k in zip(parts, even, strict=True)])
    if np.count_nonzero(A) > len(A) * (2 * m + p + 3):  # more than any band or triangle there has
        return None
    return Step.of("modal", [], np.hstack([C, D]), np.hstack([A, B]))


def cascade(system: Realization) -> Step:
    """A chain of sections from each input to each output. Link t is the output of one section."""
    A, B, C, D = system
    p, m = D.shape
    chains = {
        (i, j): list(map(_as_states, sections((A, B[:, [j]], C[[i]], D[[i]][:, [j]]))[0]))
        for i, j in np.ndindex(p, m)
    }
    every = [each for chain in chains.values() for each in chain]
    n = sum(len(each[0]) for each in every)
    width = n + m + len(every)
    increments, links = sp.lil_array((n, width)), []
    source = {(i, j): n + j for i, j in chains}
    state, link = 0, n + m
    for depth in range(max(map(len, chains.values()))):
        entries = [entry for entry, chain in chains.items() if depth < len(chain)]
        links.append(group := sp.lil_array((len(entries), width)))
        for row, entry in enumerate(entries):
            a, b, c, d = chains[entry][depth]
            own = slice(state, state + len(a))
            increments[own, own], increments[own, [source[entry]]] = a - np.eye(len(a)), b
            group[[row], own], group[row, source[entry]] = c, d.item()
            source[entry], state, link = link, own.stop, link + 1
    outputs = np.zeros((p, width))
    for (i, _), last in source.items():
        outputs[i, last] = 1
    return Step.of("cascade", links, outputs, increments)


def _as_states(row: Array) -> Realization:
    """A section with the real and imaginary part of its poles as coefficients, not their sum."""
    size = 3 if row[2] or row[5] else 2
    numerator, denominator = row[:size], row[3 : 3 + size]
    gain = numerator[np.argmax(numerator != 0)]
    a, b, c, d = section(np.roots(numerator), np.roots(denominator), discrete=True)
    return a, b, gain * c, gain * d


def _rows(M: Matrix) -> Matrix:
    M = sp.csr_array(M)
    M.eliminate_zeros()
    M.sort_indices()
    return M
