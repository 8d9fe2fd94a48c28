"""What the paper proves about the iteration."""

import numpy as np
import pytest
import scipy.linalg as la

from ddmor import DdmorError, StateSpace, pork, solve_stein
from tests.problems import example1, mixed_cases, pairs, random_model, solve
from tests.reference import dense, gramian_factor, relative_error, response

MODEL = random_model(40)
POINTS = np.r_[pairs([1.2 + 0.9j, -0.4 + 1.5j]), 1.3, -2.0]
CIRCLE = np.exp(1j * np.linspace(0, np.pi, 7))


def printed_pork(model, sigma):
    """DT-PORK's Gramian and model, from Q_s."""
    m = model.B.shape[1]
    V = np.hstack([np.linalg.solve(s * model.E - model.A, model.B) for s in sigma])
    S, L = np.kron(np.diag(sigma), np.eye(m)), np.kron(np.ones(len(sigma)), np.eye(m))
    Q = np.kron(1 / (np.outer(sigma.conj(), sigma) - 1), np.eye(m))
    B = la.solve(Q, la.solve(S.conj().T, L.T))
    return V @ la.solve(Q, V.conj().T), (S - B @ L, B, model.C @ V, model.D)


def h2_error(model, rom):
    A, B, C, _ = dense(model)
    Z = gramian_factor(la.block_diag(A, rom.A), np.vstack([B, rom.B]))
    return la.norm(np.hstack([C, -rom.C]) @ Z)


def test_lrcf_adi_is_dt_pork():
    P, wanted = printed_pork(MODEL, POINTS)
    result = solve(MODEL, shifts=-POINTS)
    assert relative_error(result.Z @ result.Z.T, P) < 1e-11
    for rom in (result.rom(MODEL.C), pork(MODEL, POINTS)):
        assert relative_error(response(dense(rom), CIRCLE), response(wanted, CIRCLE)) < 1e-11


def test_the_h2_error_falls_with_every_step_and_is_pseudo_optimal():
    points = -solve(MODEL).shifts
    ends = np.flatnonzero(np.cumsum(points.imag) == 0) + 1
    roms = [pork(MODEL, points[:end]) for end in ends[:10]]
    errors = np.array([h2_error(MODEL, rom) for rom in roms])
    assert len(errors) == 10 and np.all(np.diff(errors) < 0)
    whole = la.norm(MODEL.C @ gramian_factor(*dense(MODEL)[:2]))
    norms = np.array([la.norm(rom.C @ gramian_factor(rom.A, rom.B)) for rom in roms])
    assert np.allclose(errors**2 + norms**2, whole**2, rtol=1e-10)


@pytest.mark.parametrize("observability", [False, True])
@pytest.mark.parametrize("lists", [(-POINTS, 1 / POINTS.conj()), mixed_cases([1, 2, 3, 4])])
def test_the_model_interpolates_at_minus_alpha_and_has_the_poles_beta(lists, observability):
    alpha, beta = lists
    ours, other = (MODEL.C, MODEL.B) if observability else (MODEL.B, MODEL.C)
    result = solve_stein(
        MODEL.A, ours, E=MODEL.E, shifts=alpha, poles=beta, observability=observability
    )
    rom = result.rom(other, dt=0.1)
    assert rom.dt == 0.1 and np.isrealobj(rom.A)
    assert relative_error(response(dense(rom), -alpha), response(dense(MODEL), -alpha)) < 1e-10
    distances = np.abs(la.eigvals(rom.A)[:, None] - beta)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-6


@pytest.mark.parametrize("by_angle", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_reversed_poles_end_at_the_same_gramian(seed, by_angle):
    model = example1(300, seed)
    zeta = model.poles()[:50:2]
    zeta = pairs(zeta[np.argsort(np.angle(zeta))] if by_angle else zeta)
    forward = solve(model, shifts=-1 / zeta.conj(), tol=0)
    backward = solve(model, shifts=-1 / zeta.conj(), poles=zeta[::-1], tol=0)
    assert backward.residuals[10] > 10 * forward.residuals[10]
    assert relative_error(backward.Z @ backward.Z.T, forward.Z @ forward.Z.T) < 1e-11
    values = [response(dense(run.rom(model.C)), CIRCLE) for run in (forward, backward)]
    assert relative_error(*values) < 1e-10


def test_pork_keeps_feedthrough_sample_time_and_names():
    model = StateSpace([[0.5]], [[1.0]], [[1.0]], [[3.0]], dt=0.1, inputs=["u"], outputs=["y"])
    rom = pork(model, [2.0])
    assert (rom.dt, rom.inputs, rom.outputs) == (0.1, ("u",), ("y",))
    assert relative_error(response(dense(rom), CIRCLE), response(dense(model), CIRCLE)) < 1e-14


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pork(MODEL, [1.0]), "outside the unit circle"),
        (lambda: pork(MODEL, [2j]), "unpaired"),
        (lambda: pork(MODEL.A, [2.0]), "needs a StateSpace"),
        (lambda: pork(StateSpace(-1, 1, 1, dt=None), [2.0]), "discrete-time"),
        (lambda: solve(MODEL, compress=True).rom(MODEL.C), "kept no reduced model"),
        (lambda: solve(MODEL, shifts=[2.0]).rom(MODEL.B), "C must have 40 columns"),
    ],
)
def test_a_model_that_cannot_be_built_is_refused(call, message):
    with pytest.raises(DdmorError, match=message):
        call()
