"""`stable`, `passive`, `reciprocal` and `dc` hold for the whole ROM, or the call is refused."""

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st

import ddmor
from ddmor._reduction import _methods
from tests.reference import dense, response

pytestmark = pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")

A = np.diag([-1.0, -2, -30])
B = np.array([[1, 0.2], [0.5, 1], [0.3, 0.7]])
OMEGA = np.linspace(0.01, 200, 2001)


def network(**options):
    """A reciprocal two-port that is passive as S and as Z, without delays."""
    return ddmor.StateSpace(A, B, 0.3 * B.T, dt=None, **options)


def with_unstable_pole(residue):
    b, c = residue
    return ddmor.StateSpace(la.block_diag(A, 1), np.vstack([B, b]), np.c_[B.T, c], dt=None)


def whole_response(rom):
    return response(dense(rom), 1j * OMEGA) * np.exp(-1j * OMEGA[:, None, None] * rom.delay)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (network(kind="Z", input_delay=0.1), {"passive": True}, "its delay is not passive"),
        (network(kind="S", input_delay=-0.1), {"passive": True}, "its delay is not passive"),
        (network(input_delay=[0, 0.5]), {"reciprocal": True}, "its delay is not symmetric"),
        (
            with_unstable_pole(([1, 0], [0, 1])),
            {"reciprocal": True, "stable": False},
            "kept exactly is not symmetric",
        ),
        (with_unstable_pole(([1, 0], [1, 0])), {}, "unstable or undamped at s = 1"),
    ],
)
def test_what_the_fit_cannot_change_leads_to_a_refusal(model, options, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        ddmor.reduce(model, 3, **options)


def test_a_line_on_each_port_keeps_a_network_passive_and_reciprocal():
    model = network(kind="S", input_delay=[0.1, 0.3], output_delay=[0.1, 0.3])
    G = whole_response(ddmor.reduce(model, 2, passive=True, reciprocal=True).rom)
    np.testing.assert_allclose(G, G.swapaxes(1, 2), atol=1e-12)
    assert np.linalg.norm(G, 2, axis=(1, 2)).max() <= 1


def test_identify_claims_no_symmetry_that_the_kept_part_breaks():
    model = with_unstable_pole(([1, 0], [0, 1]))._with(kind="Z")
    summary = ddmor.identify(model, 3).summary()
    assert "symmetric" not in summary and "stable poles, and nothing more" not in summary


@settings(max_examples=15)
@given(
    st.sampled_from("SZ"),
    st.lists(st.sampled_from([-0.1, 0.0, 0.0, 0.2]), min_size=4, max_size=4),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, "match", "given"]),
)
@pytest.mark.slow
def test_each_promise_is_kept_or_refused(kind, delays, passive, reciprocal, dc):
    model = network(kind=kind, input_delay=delays[:2], output_delay=delays[2:])
    can_be_passive = not model.delay.any() or (kind == "S" and model.delay.min() >= 0)
    can_be_reciprocal = np.array_equal(model.delay, model.delay.T)
    gain = response(dense(model), [0])[0].real * (0.9 if dc == "given" else 1)
    options = {"passive": passive, "reciprocal": reciprocal, "dc": gain if dc == "given" else dc}
    if (passive and not can_be_passive) or (reciprocal and not can_be_reciprocal):
        with pytest.raises(ddmor.DdmorError, match="is not possible"):
            ddmor.reduce(model, 2, **options)
        return
    rom = ddmor.reduce(model, 2, **options).rom
    G = whole_response(rom)
    assert la.eigvals(rom.A).real.max() < 0
    if reciprocal:
        np.testing.assert_allclose(G, G.swapaxes(1, 2), atol=1e-9)
    if passive and kind == "S":
        assert np.linalg.norm(G, 2, axis=(1, 2)).max() <= 1 + 1e-9
    if passive and kind == "Z":
        assert np.linalg.eigvalsh(G + G.conj().swapaxes(1, 2)).min() > -1e-9
    if dc is not None:
        np.testing.assert_allclose(response(dense(rom), [0])[0], gain, atol=1e-6)


@pytest.mark.parametrize("option", [{"passive": True}, {"reciprocal": True}, {"dc": 0.1}])
def test_a_fit_that_fails_its_constraint_is_not_handed_out(option, monkeypatch):
    monkeypatch.setattr(_methods, "constrain", lambda stable, parts, order: stable)
    monkeypatch.setattr(_methods, "nowhere_much_worse", lambda found, parts: found)
    model = ddmor.StateSpace(A, B, B.T[::-1] * [1, 3, 1], dt=None, kind="S")
    with pytest.raises(ddmor.DdmorError, match="is not possible"):
        ddmor.reduce(model, 3, **option)


@pytest.mark.parametrize("level", [1e-3, 1e-5])
@pytest.mark.parametrize("seed", range(2))
def test_a_static_gain_on_the_passivity_bound_is_met(seed, level):
    """A Butterworth LC filter is lossless, so its S at 0 Hz has all singular values 1."""
    s = 1j * np.r_[0, np.geomspace(0.02, 20, 60)]
    S = np.array([[s**3, s**0], [s**0, s**3]]) / ((s + 1) * (s**2 + s + 1))
    noise = level * np.random.default_rng(seed).normal(size=(*S.shape, 2)) @ [1, 1j]
    data = ddmor.FrequencyData(
        s.imag, np.moveaxis(S + noise * (s != 0), 2, 0), unit="rad/s", kind="S"
    )
    rom = ddmor.reduce(data, passive=True, dc="match").rom
    found = np.moveaxis(response(dense(rom), s), 0, 2)
    assert np.abs(found - S).max() < 3 * level
    assert np.abs(found - S)[..., 0].max() < 1e-8


@pytest.mark.parametrize("damping", [1e-6, 1e-8])
def test_a_nearly_lossless_chain_is_made_passive_as_accurately_as_it_is_truncated(damping):
    K, B = 2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1), np.eye(16)[:, 8:10]
    A = np.block([[0 * K, np.eye(8)], [-K, -damping * K]])
    chain = ddmor.StateSpace(A, B, B.T, dt=None, kind="Y")
    result = ddmor.reduce(chain, 6, passive=True)
    assert result.rom.passivity().passive and result.error < 1.1 * ddmor.bt(chain, 6).error
