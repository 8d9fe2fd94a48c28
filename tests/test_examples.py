"""The paper's generator, and the command that reproduces its examples."""

import re

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given
from hypothesis import strategies as st

from ddmor import DdmorError
from ddmor.examples import benchmark_model
from ddmor.examples.__main__ import _main


def tridiagonal(n, below, above):
    return np.eye(n) + below * np.eye(n, k=-1) + above * np.eye(n, k=1)


@given(real=st.integers(0, 20), pairs=st.integers(1, 6), m=st.integers(1, 3), p=st.integers(1, 3))
def test_the_model_is_built_as_the_paper_says(real, pairs, m, p):
    n, k, dominant = real + 2 * pairs, 2 * pairs, pairs // 2
    model = benchmark_model(n, n_complex=pairs, n_dominant=dominant, inputs=m, outputs=p, seed=real)
    P, Q = tridiagonal(n, 1 / 2, 1 / 3), tridiagonal(n, 1 / 4, 1 / 6)
    zeta, eta = model.poles()[:k:2], model.poles()[k:].real
    blocks = [[[z.real, z.imag], [-z.imag, z.real]] for z in zeta]
    assert np.allclose(model.E.toarray(), Q @ P)
    assert np.allclose(model.A.toarray(), Q @ la.block_diag(*blocks, np.diag(eta)) @ P)
    assert np.array_equal(model.poles()[1:k:2], zeta.conj())
    assert np.abs(model.poles()).max() < 1 and len(set(model.poles())) == n

    B, C = la.solve(Q, model.B), la.solve(P.T, model.C.T).T
    for i, z in enumerate(zeta):
        strength = la.norm(C[:, 2 * i : 2 * i + 2] @ B[2 * i : 2 * i + 2], 2) / (1 - abs(z) ** 2)
        assert strength == pytest.approx(10 if i < dominant else 0.1)
    faint = 0.001 * np.abs(eta).min(initial=1) ** 2
    assert np.allclose(B[k:], faint, rtol=1e-6, atol=1e-14)
    assert np.allclose(C[:, k:], faint, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("changes", [{"n": 9}, {"n_dominant": 6}, {"inputs": 0}, {"seed": -1}])
def test_impossible_sizes_are_refused(changes):
    sizes = {"n": 20, "n_complex": 5, "n_dominant": 2, "inputs": 1, "outputs": 1, "seed": 0}
    with pytest.raises(DdmorError, match=next(iter(changes))):
        benchmark_model(**{**sizes, **changes})


def test_the_command_reproduces_all_five_examples(capsys):
    assert _main(["--size", "2e2", "--seed", "1"]) == 0
    text = capsys.readouterr().out
    assert re.findall(r"Example (\d), n = 200", text) == list("12345")

    def figures(label):
        return [float(x) for x in re.findall(label + r" +(\d\.\de[-+]\d+)", text)]

    assert max(figures("residual")) < 1e-8
    assert max(figures("difference of the Gramians")) < 1e-11
    assert max(figures("error of G_Ω")) < 1e-8
    plain, limited = figures(r"largest gap in the top \d+")
    assert plain < 1e-8 and limited < 1e-5


@pytest.mark.parametrize("arguments", [["6"], ["--size", "10"], ["--size", "big"], ["--size=inf"]])
def test_a_mistake_in_the_command_exits_2(arguments):
    with pytest.raises(SystemExit) as caught:
        _main(arguments)
    assert caught.value.code == 2
