"""Conversion and selection of network parameters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddmor import DdmorError, FrequencyData, StateSpace

F = np.array([1.0, 2.0, 3.0])
THROUGH = np.tile([[0, 1], [1, 0]], (3, 1, 1))


def network(values, kind="S", **more):
    return FrequencyData(F, values, unit="Hz", kind=kind, **more)


def random_values(ports, seed=0):
    return 0.4 * np.random.default_rng(seed).normal(size=(3, ports, 2 * ports)).view(complex)


@given(
    kinds=st.tuples(st.sampled_from("SYZGH"), st.sampled_from("SYZGH")),
    ports=st.integers(1, 4),
    axes=st.integers(0, 2),
    reactive=st.booleans(),
    seed=st.integers(0, 99),
)
def test_conversion_agrees_with_scikit_rf(kinds, ports, axes, reactive, seed):
    skrf = pytest.importorskip("skrf")
    ports = 2 if {"G", "H"} & set(kinds) else ports
    rng, shape = np.random.default_rng(seed), (2, *(3, ports)[2 - axes :])
    old, new = rng.uniform(5, 200, shape) + 1j * reactive * rng.uniform(-50, 50, shape)
    peer = skrf.Network(f=F, s=random_values(ports, seed), z0=np.broadcast_to(old, (3, ports)))

    def parameters(kind):  # older versions of the peer have no G
        return np.linalg.inv(peer.h) if kind == "G" else getattr(peer, kind.lower())

    data = network(parameters(kinds[0]), kinds[0], z0=old)
    peer.renormalize(np.broadcast_to(new, (3, ports)))
    found = data.convert(kinds[1], z0=new)
    assert found.kind == kinds[1] and np.all(found.z0 == new)
    np.testing.assert_allclose(found.response, parameters(kinds[1]), rtol=1e-8)


def test_z0_stays_unless_it_is_given():
    data = network(random_values(2), z0=[75, 20], outputs=["a", "b"], dt=0.1)
    back = data.convert("y").convert("S")
    assert (back.z0.tolist(), back.outputs, back.dt) == ([75, 20], ("a", "b"), 0.1)
    np.testing.assert_allclose(back.response, data.response)
    assert data.convert("S").response.identical(data.response)


def test_a_through_is_renormalised_although_it_has_no_impedance():
    step = network(THROUGH).convert("S", z0=[50, 200]).response[0]
    np.testing.assert_allclose(step, [[0.6, 0.8], [0.8, -0.6]])
    np.testing.assert_allclose(
        network(THROUGH).convert("H").response[0], [[0, 1], [-1, 0]], atol=1e-13
    )


@pytest.mark.parametrize(
    ("data", "kind", "cause"),
    [
        (network(THROUGH), "Z", "no Z-parameters at 3 of its 3"),
        (network(THROUGH * np.exp(1j * np.pi * F / 2)[:, None, None]), "Y", "1 of.*at 2 Hz"),
        (network(np.tile([[7, 100], [100, 7]], (3, 1, 1)) / 107), "Z", "no Z-parameters at 3"),
        (network([1, -50, 1], "Z"), "S", "no S-parameters at 1"),
        (network(THROUGH, None), "Z", "kind='S'"),
        (network(THROUGH), None, "Unknown kind"),
        (network(F), "H", "two ports"),
    ],
)
def test_a_target_that_does_not_exist_is_refused(data, kind, cause):
    with pytest.raises(DdmorError, match=cause):
        data.convert(kind)


def test_ports_of_very_different_size_are_not_taken_for_singular():
    Z = np.tile([[1e-9, 1e-10], [1e-10, 1e12]], (3, 1, 1))
    np.testing.assert_allclose(network(Z, "Z").convert("Y").response, np.linalg.inv(Z))


@pytest.mark.parametrize("kind", "SZH")
def test_std_is_the_scatter_of_converted_noisy_samples(kind):
    rng, S, std = np.random.default_rng(1), random_values(2)[:1], np.array([[1, 5], [2, 9]]) * 1e-5
    noisy = S + std * rng.normal(size=(4000, 2, 4)).view(complex) / np.sqrt(2)
    data = FrequencyData(np.arange(4000), noisy, unit="Hz", std=std, kind="S", z0=[50, 10 + 5j])
    found = data.convert(kind, z0=[20, 300])
    np.testing.assert_allclose(found.std[0], found.response.std("frequency"), rtol=0.04)


def test_selection_keeps_a_network_only_if_it_is_one():
    z0 = np.arange(1.0, 10).reshape(3, 3)
    data = network(random_values(3), z0=z0)
    part = data.select(band=(2, 3), outputs=[-1, "y1"], inputs=["u3", 0])
    assert (part.kind, part.z0.tolist()) == ("S", [[6, 4], [9, 7]])
    assert network(random_values(3), z0=[1, 2, 3]).select(outputs=1, inputs=1).z0 == 2
    hybrid = network(random_values(2), "H")
    assert hybrid.select(band=(1, 2)).kind == "H"
    for other in (
        data.select(outputs=1, inputs=0),
        data.select(outputs=[0, 1]),
        data.select(outputs=[0, 1], inputs=[1, 0]),
        hybrid.select(outputs=0, inputs=0),
        hybrid.select(outputs=[1, 0], inputs=[1, 0]),
    ):
        assert (other.kind, other.z0) == (None, None)


def test_summaries_show_the_network_and_the_delay():
    assert "S-parameters" in (text := repr(network(THROUGH, z0=[50, 75]))) and "50, 75 ohms" in text
    assert "1 to 3 ohms (real part), varying" in repr(network(F, z0=F[:, None] + 1j))
    text = repr(StateSpace(-1, 1, 1, dt=None, kind="Z", input_delay=1e-9, output_delay=2e-9))
    assert "Z-parameters" in text and "3e-09 s" in text and "z0" not in text
    assert "delay" not in repr(StateSpace(-1, 1, 1, dt=None))
