import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from ddmor import DdmorError, StateSpace
from tests.models import values, worst_error


@given(n=st.integers(1, 6), sparse=st.sets(st.integers(0, 5)), massless=st.booleans())
def test_the_response_is_that_of_a_dense_solve(n, sparse, massless):
    rng = np.random.default_rng(n)
    matrices = [rng.standard_normal(size) for size in [(n, n)] * 3 + [(n, 3), (2, n), (2, n)]]
    M, D, K, B, C, Cv = matrices
    M[0] *= not massless
    *given_, velocities = (sp.coo_matrix(X) if k in sparse else X for k, X in enumerate(matrices))
    model = StateSpace.from_second_order(*given_, Cv=velocities)
    assert (model.order, model.dt) == (2 * n, None)
    assert sp.issparse(model.A) == sp.issparse(model.E) == bool(sparse & {0, 1, 2})
    wanted = [(C + s * Cv) @ np.linalg.solve(s * s * M + s * D + K, B) for s in (0.1j, 3j)]
    assert worst_error(values(model, [0.1, 3]), np.array(wanted)) < 1e-11


@pytest.mark.parametrize("D", [None, 0])
def test_no_damping_and_a_velocity_alone(D):
    model = StateSpace.from_second_order(2 * np.eye(2), D, np.eye(2), [1, 0], None, Cv=[1, 0])
    assert values(model, [3]).item() == pytest.approx(3j / (1 - 18))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"M": [1, 2]}, "M must be square"),
        ({"D": 0.1}, "D must have M's shape"),
        ({"K": 1j * np.eye(2)}, "K is complex"),
        ({"B": [1, 2, 3]}, "B must have 2 rows, as M does"),
        ({"Cv": np.eye(2)}, "have 1 and 2"),
        ({"C": None}, "no output"),
    ],
)
def test_bad_matrices_are_named(changes, message):
    good = {**dict.fromkeys("MDK", np.eye(2)), "B": [1, 0], "C": [0, 1]}
    with pytest.raises(DdmorError, match=message):
        StateSpace.from_second_order(**good | changes)
