"""Nested dissection by level sets (George and Liu 1978), for the meshes of solids."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from .._checks import Array, Matrix

# A smaller matrix is factorised sooner than it is ordered; one with shorter rows is no solid's.
_LEAST_ORDER, _LEAST_ENTRIES = 8000, 6
# The widest level set of a plane mesh is under the first number times √n, and that of a solid is
# under the second times n^⅔. It is thin if at most this share of the edges lie within levels.
_PLANE, _SOLID, _THIN = 3.0, 2.0, 0.05
# Parts with at most this many nodes are not divided.
_LEAF = 16
# A part is cut at its narrowest level among those that leave this share of it on either side.
_BALANCE = 0.35


def suits(graph: Matrix) -> bool:
    """Whether it is like a seven-point stencil, which then factorises three times as fast.

    Minimum degree does as well on plane meshes, and better where level sets are thick.
    """
    n = graph.shape[0]
    if n < _LEAST_ORDER or graph.nnz < _LEAST_ENTRIES * n:
        return False
    part = connected_components(graph, directed=False)[1]
    level, edges = _levels(graph, part), sp.triu(graph, 1)
    thin = np.mean(level[edges.row] == level[edges.col]) < _THIN
    return bool(thin and _PLANE * n**0.5 < np.bincount(level).max() < _SOLID * n ** (2 / 3))


def dissection(graph: Matrix) -> Array:
    """An order of the nodes of a symmetric CSR `graph` in which each separator follows its parts.

    All parts of one depth are cut at once.
    """
    nodes, keys = np.arange(n := graph.shape[0]), []
    while len(nodes):
        part = connected_components(graph, directed=False)[1]
        size = np.bincount(part)
        cut = _separators(graph, part, size) | (size <= _LEAF)[part]
        keys.append(np.full(n, n))
        keys[-1][nodes] = part
        nodes, graph = nodes[~cut], graph[~cut][:, ~cut]
    return np.lexsort(keys[::-1])


def _levels(graph: Matrix, part: Array) -> Array:
    """Each node's distance from a far corner of its part."""
    level, last = np.zeros(len(part), int), np.cumsum(np.bincount(part)) - 1
    for _ in range(2):
        corners = np.lexsort((level, part))[last]
        level = dijkstra(graph, indices=corners, unweighted=True, min_only=True).astype(int)
    return level


def _separators(graph: Matrix, part: Array, size: Array) -> Array:
    """For each node, whether it lies on the level set at which its part is cut."""
    level, last = _levels(graph, part), np.cumsum(size) - 1
    sets, index, width = np.unique(
        part * len(part) + level, return_inverse=True, return_counts=True
    )
    owner = sets // len(part)
    before = np.cumsum(width) - width - (last - size + 1)[owner]
    smaller = np.minimum(before, size[owner] - before - width) + width
    ranking = np.lexsort((width, smaller < _BALANCE * size[owner], owner))
    return index == ranking[np.searchsorted(owner, np.arange(len(size)))][part]
