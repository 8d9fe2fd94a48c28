import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ddmor import DdmorError, StateSpace
from ddmor._statespace._passivity import PassivityTest
from tests.networks import on_dense_grid, rlc
from tests.standard import solved


def random_network(seed, kind, dt):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12), rng.integers(1, 4)
    A = rng.standard_normal((n, n))
    A -= (np.linalg.eigvals(A).real.max() + 10 ** rng.uniform(-3, 0)) * np.eye(n)
    B, C, D = (0.3 * rng.standard_normal(shape) for shape in ((n, m), (m, n), (m, m)))
    speed = 10 ** rng.uniform(-3, 11)
    D = D + (kind != "S") * np.eye(m)
    model = StateSpace(speed * A, speed * B, C, D, dt=None, kind=kind)
    return model.to_discrete(1 / speed) if dt else model


def level_at(model, hertz):
    """The largest singular value or the lowest Hermitian eigenvalue, by a plain solve."""
    G = solved(model, [2 * np.pi * hertz])[0] if np.isfinite(hertz) else model.D
    return np.linalg.norm(G, 2) if model.kind == "S" else np.linalg.eigvalsh(G + G.conj().T)[0] / 2


@example(322588, "Y", False)  # the grid passes 0.6% below the top of this peak
@given(st.integers(0, 10**6), st.sampled_from("SYZ"), st.booleans())
def test_it_agrees_with_a_dense_grid(seed, kind, discrete):
    model = random_network(seed, kind, discrete)
    found, (f, values) = model.passivity(), on_dense_grid(model, 20000)
    excess, worst = (values - 1, found.worst - 1) if kind == "S" else (-values, -found.worst)
    rounding = 1e-9 * np.abs(values).max()
    assert excess.max() <= worst + rounding
    assert found.worst == pytest.approx(level_at(model, found.frequency), abs=rounding)
    assert found.passive == (worst < 0) == (not found.bands)
    inside = np.any([(f >= low) & (f <= high) for low, high in found.bands or [(1, 0)]], axis=0)
    clear = np.abs(excess) > 1e-6
    np.testing.assert_array_equal(inside[clear], excess[clear] > 0)


def test_a_violation_that_the_grid_does_not_see_is_found():
    """A peak of 1.01 that is 1e-6 wide, while the search starts from three frequencies."""
    A = [[-1e-6, 3, 0], [-3, -1e-6, 0], [0, 0, -50]]
    model = StateSpace(A, [1, 0, 0], [2.02e-6, 0, 0], dt=None)
    test = PassivityTest((model.A, model.B, model.C, model.D), None, "S", False)
    test.grid = np.array([0, 2, np.pi])
    assert test.result.worst == pytest.approx(1.01)
    half = 1e-6 * np.sqrt(1.01**2 - 1)
    np.testing.assert_allclose(
        2 * np.pi * np.ravel(test.result.bands) - 3, [-half, half], rtol=1e-3
    )


@pytest.mark.parametrize(
    ("kind", "matrices", "passive"),
    [
        ("S", (-1, 1, -2, 1), True),  # an all-pass
        ("S", (-1, 1, -1, 1), True),  # a series inductor: D is at the bound
        ("S", (-1, 1, 1e-4, 1), False),
        ("S", ([[0, 1], [-1, -1]], [0, 1], [0, -1], 1), True),  # at the bound at 0 and at ∞
        ("Z", (-1, 1, 1, 0), True),
        ("Z", ([[0, 1], [-1, -1]], [0, 1], [1, 0], 0), False),  # falls as 1/s²
        ("Z", (0, 1, 1, 0), True),  # a capacitor
        ("Z", (0, 1, -1, 5), False),
        ("Y", ([[0, 2], [-2, 0]], [1, 0], [1, 0], 0), True),  # an LC resonator
        ("Y", ([[0, 2], [-2, 0]], [1, 0], [-1, 0], 1), False),
        ("Z", ([[0, 1], [0, 0]], [0, 1], [1, 0], 0), False),  # a double integrator
        ("S", (1, 1, 0.1, 0), False),  # within the bound, but unstable
    ],
)
@pytest.mark.parametrize("dt", [None, 0.1])
def test_models_at_the_bound(kind, matrices, passive, dt):
    model = StateSpace(*matrices, dt=None, kind=kind)
    found = (model.to_discrete(dt) if dt else model).passivity()
    assert found.passive is passive
    assert ("NOT passive" in repr(found)) is not passive


@pytest.mark.parametrize("loss", [0, 1e-6, 0.05])
def test_circuits_are_passive(loss):
    assert all(rlc(seed, 8, 3, loss).passivity().passive for seed in range(5))


def test_a_band_may_reach_infinity():
    found = StateSpace(-1, 1, -2, 2, dt=None, kind="S").passivity()
    assert (found.worst, found.frequency) == (pytest.approx(2), np.inf)
    np.testing.assert_allclose(found.bands, [(1 / np.sqrt(3) / (2 * np.pi), np.inf)], rtol=1e-6)


def test_delays():
    assert StateSpace(-1, 1, 0.5, dt=None, kind="S", input_delay=1).passivity().passive
    early = StateSpace(-1, 1, 0.5, dt=None, kind="S", input_delay=-1).passivity()
    assert not early.passive and "leads in time" in repr(early)
    with pytest.raises(DdmorError, match="pade"):
        StateSpace(-1, 1, 1, dt=None, kind="Z", input_delay=1).passivity()


def test_it_needs_a_kind():
    with pytest.raises(DdmorError, match="kind='S'"):
        StateSpace(-1, 1, 1, dt=None).passivity()
