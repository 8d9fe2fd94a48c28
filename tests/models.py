import numpy as np
import scipy.sparse as sp

from ddmor import StateSpace


def random_model(n=6, *, dt=None, E=False, sparse=False, shape=(2, 3), seed=0, names=False):
    """A stable model in which no matrix is symmetric, so that a transposition shows."""
    rng = np.random.default_rng(seed)
    p, m = shape
    A = rng.standard_normal((n, n))
    radius = np.abs(np.linalg.eigvals(A)).max()
    A = A - 1.2 * radius * np.eye(n) if dt is None else 0.9 * A / radius
    mass = np.eye(n) + 0.3 * rng.standard_normal((n, n)) / np.sqrt(n) if E else None
    A = mass @ A if E else A
    if sparse:
        A, mass = sp.csr_array(A), None if mass is None else sp.csr_array(mass)
    B, C, D = (rng.standard_normal(size) for size in ((n, m), (p, n), (p, m)))
    outputs = [f'=Weg <µm> "{i}" $' for i in range(p)] if names else None
    inputs = [f"力 {j}" for j in range(m)] if names else None
    return StateSpace(A, B, C, D, E=mass, dt=dt, outputs=outputs, inputs=inputs)


def array(M):
    return M.toarray() if sp.issparse(M) else M


def assert_same_model(found, wanted):
    assert (found.dt, found.outputs, found.inputs) == (wanted.dt, wanted.outputs, wanted.inputs)
    for name in "ABCDE":
        ours, theirs = getattr(found, name), getattr(wanted, name)
        assert sp.issparse(ours) == sp.issparse(theirs), name
        np.testing.assert_array_equal(array(ours), array(theirs), name)


def values(model, frequency, **options):
    return model.sample(frequency, **options).response.values


def worst_error(found, wanted):
    """The largest relative error at any one frequency."""
    return (np.linalg.norm(found - wanted, axis=(1, 2)) / np.linalg.norm(wanted, axis=(1, 2))).max()
