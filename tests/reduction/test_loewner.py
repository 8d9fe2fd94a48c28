"""The Loewner matrices and the basis, against the Krylov bases that they stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ddmor
from ddmor.shifts._basis import basis_nodes, basis_values, cascade, paired


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 3))
def test_matrices_are_the_model_between_its_krylov_bases(seed, p, m):
    rng = np.random.default_rng(seed)
    A, E = 0.1 * rng.standard_normal((6, 6)), np.eye(6) + 0.05 * rng.standard_normal((6, 6))
    B, C = rng.standard_normal((6, m)), rng.standard_normal((p, 6))
    mu, sigma = np.exp(1j * np.array([0.3, -1, 2])), np.exp(1j * np.array([0.7, 1.5, -2, 3]))
    rows = [C @ np.linalg.inv(z * E - A) for z in mu]
    columns = [np.linalg.solve(z * E - A, B) for z in sigma]
    W, V = np.vstack(rows), np.hstack(columns)
    found = ddmor.loewner.matrices(mu, [w @ B for w in rows], sigma, [C @ v for v in columns])
    for matrix, wanted in zip(found, (W @ E @ V, W @ A @ V, W @ B, C @ V), strict=True):
        np.testing.assert_allclose(matrix, wanted, atol=1e-11)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1], [1], [1], [2]), "both left and right"),
        (([1, 2], [1], [3], [2]), "shape"),
        (([1], np.ones((1, 2, 2)), [3], [2]), "same outputs and inputs"),
        (([1], [np.nan], [3], [2]), "NaN"),
    ],
)
def test_bad_nodes_and_values(arguments, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        ddmor.loewner.matrices(*arguments)


@given(st.integers(0, 10**6), st.integers(0, 5), st.integers(1, 4))
def test_basis_is_orthonormal_and_its_nodes_keep_it_so(seed, pairs, reals):
    rng = np.random.default_rng(seed)
    upper = rng.uniform(0, 0.95, pairs) * np.exp(1j * rng.uniform(0.01, 3.13, pairs))
    poles = paired(np.concatenate([upper, rng.uniform(-0.95, 0.95, reals)]))
    z, identity = np.exp(2j * np.pi * np.arange(2048) / 2048), np.eye(len(poles))
    Phi, (A, b) = basis_values(poles, z), cascade(poles)
    np.testing.assert_allclose(Phi.conj().T @ Phi / len(z), identity, atol=1e-12)
    np.testing.assert_allclose(Phi[5], np.linalg.solve(z[5] * identity - A, b), atol=1e-12)
    for sign in (-1, 1):
        rows = basis_values(poles, basis_nodes(poles, sign))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        np.testing.assert_allclose(rows @ rows.conj().T, identity, atol=1e-10)
