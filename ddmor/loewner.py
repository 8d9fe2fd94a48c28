"""The paper's Ẽ, Ã, B̃ and C̃: a model between its Krylov bases, from samples alone."""

from __future__ import annotations

from typing import NamedTuple

from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array
from ._errors import InputError

__all__ = ["LoewnerMatrices", "matrices"]


class LoewnerMatrices(NamedTuple):
    """Ẽ = Wᴴ E V, Ã = Wᴴ A V, B̃ = Wᴴ B and C̃ = C V, in blocks of outputs × inputs."""

    E: Array
    A: Array
    B: Array
    C: Array


def matrices(
    left_nodes: ArrayLike, left_values: ArrayLike, right_nodes: ArrayLike, right_values: ArrayLike
) -> LoewnerMatrices:
    """Divided differences of a strictly proper G = C (zE − A)⁻¹ B.

    Block (i, j) of Ẽ is −(G(μᵢ) − G(σⱼ))/(μᵢ − σⱼ), and that of Ã is
    −(μᵢG(μᵢ) − σⱼG(σⱼ))/(μᵢ − σⱼ). The paper prints their transposes.

    Parameters
    ----------
    left_nodes, right_nodes : (k,) array_like
        μ = −α̂, which belong to the rows, and σ = −α, which belong to the columns.
    left_values, right_values : (k,) or (k, outputs, inputs) array_like
        G at those nodes, with any feed-through subtracted.

    Examples
    --------
    >>> import numpy as np
    >>> mu, sigma = np.array([1j, -1j]), np.array([1.0, -1.0])
    >>> E, A, B, C = matrices(mu, 1 / (mu - 0.5), sigma, 1 / (sigma - 0.5))
    >>> bool(np.allclose(A, 0.5 * E))
    True
    """
    mu, left = _side(left_nodes, left_values, "left")
    sigma, right = _side(right_nodes, right_values, "right")
    if left.shape[1:] != right.shape[1:]:
        raise InputError(
            f"The left values are {left.shape[1:]} but the right ones {right.shape[1:]}. "
            "Both must have the same outputs and inputs."
        )
    gaps = (sigma - mu[:, None])[:, None, :, None]
    if not gaps.all():
        raise InputError("A node is both left and right. Deal each node to one side only.")
    rows, columns = left[:, :, None, :], right.swapaxes(0, 1)[None]
    E = (rows - columns) / gaps
    A = sigma[:, None] * E - rows
    shape = (left.shape[0] * left.shape[1], right.shape[0] * right.shape[2])
    return LoewnerMatrices(
        E.reshape(shape),
        A.reshape(shape),
        left.reshape(shape[0], -1),
        columns.reshape(-1, shape[1]),
    )


def _side(nodes: ArrayLike, values: ArrayLike, side: str) -> tuple[Array, Array]:
    z = _checks.numbers(nodes, f"{side}_nodes", real=False)
    G = _checks.numbers(values, f"{side}_values", real=False)
    if z.ndim != 1 or G.ndim not in (1, 3) or len(G) != len(z) or G.size == 0:
        raise InputError(
            f"{side}_nodes must have shape (k,) and {side}_values (k,) or (k, outputs, inputs), "
            f"but they have shapes {z.shape} and {G.shape}."
        )
    return z, G[:, None, None] if G.ndim == 1 else G
