"""`compare`: what it balances, the grid of its errors, and what it does not pass in silence."""

import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose
from scipy import signal
from scipy.integrate import quad_vec

import ddmor
from tests.results import measured, modal_model, response, result

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

MODEL = modal_model(2, 2)
HERTZ = np.geomspace(1, 1000, 150)
DATA = MODEL.sample(HERTZ, unit="Hz")


def hankel_values(model, hertz=None):
    """From the Lyapunov equations, or from the Gramians' integrals over a band."""
    A, B, C = model.A, model.B, model.C

    def gramian(A, B):
        if hertz is None:
            return la.solve_continuous_lyapunov(A, -B @ B.T)

        def density(f):
            states = la.solve(2j * np.pi * f * np.eye(len(A)) - A, B)
            return 2 * (states @ states.conj().T).real

        return quad_vec(density, *hertz, epsrel=1e-11)[0]

    return np.sqrt(np.sort(la.eigvals(gramian(A, B) @ gramian(A.T, C.T)).real.clip(0))[::-1])


def error_on(rom, hertz, values):
    return la.norm(response(rom, hertz) - values) / la.norm(values)


def test_samples_and_models_are_balanced():
    peer = signal.StateSpace(MODEL.A, MODEL.B, MODEL.C, MODEL.D)
    comparison = ddmor.compare(DATA, MODEL, peer, order=4)
    assert comparison.labels == ("data-driven BT", "intrusive BT (2)", "intrusive BT (3)")
    assert [one.order for one in comparison.reductions] == [4, 4, 4]
    assert_allclose(comparison.table.head(6).T, [hankel_values(MODEL)] * 3, rtol=1e-6)


def test_a_result_is_taken_as_it_is_unless_an_order_is_given():
    own = ddmor.bt(MODEL, 2)
    assert ddmor.compare(own, MODEL).reductions[0] is own
    assert [one.order for one in ddmor.compare(own, MODEL, order=4).reductions] == [4, 4]


@pytest.mark.parametrize(
    "call",
    [
        lambda: ddmor.compare(DATA, MODEL, band=(10, 200), order=4),
        lambda: ddmor.compare(MODEL, DATA, band=(0.01, 0.2), unit="kHz", order=4),
        lambda: ddmor.compare(MODEL, MODEL, band=(20 * np.pi, 400 * np.pi), order=4),
        lambda: ddmor.compare(ddmor.flbt(DATA, (10, 200), 4), MODEL),
        lambda: ddmor.compare(DATA, ddmor.flbt(MODEL, (10, 200), 4, unit="Hz"), order=4),
        lambda: ddmor.compare(DATA, MODEL.sample(6 * HERTZ), band=(10, 200), unit="Hz", order=4),
    ],
)
def test_all_are_balanced_in_one_physical_band(call):
    wanted = hankel_values(MODEL, (10, 200))[:4]
    assert_allclose(call().table.head(4).T, [wanted] * 2, rtol=1e-5)


def test_a_band_of_discrete_samples_is_in_their_unit():
    model = modal_model(dt=1e-3)
    data = model.sample(np.linspace(0.01, 3.1, 150), unit="rad/sample")
    comparison = ddmor.compare(data, model, band=(0, 1), order=4)
    assert comparison.reductions[1].band == pytest.approx((0, 1000))
    assert_allclose(*comparison.table.head(4).T.to_numpy(), rtol=1e-6)


def test_errors_are_taken_on_the_last_samples_where_all_sweeps_reach():
    roms = modal_model(modes=[(20, 0.05)]), modal_model(modes=[(20, 0.05), (110, 0.03)])
    first = result(roms[0], modal_model().sample(2 * np.pi * np.linspace(15, 300, 50)))
    last = result(roms[1], measured(modal_model()))
    hertz, values = last.data.frequency, last.data.response.values
    inside = (hertz >= 15) & (hertz <= 300)
    comparison = ddmor.compare(first, last, labels=["a", "b"])
    wanted = [error_on(rom, hertz[inside], values[inside]) for rom in roms]
    assert_allclose(comparison.errors[["a", "b"]], wanted)
    assert f"samples of 'b', at {inside.sum()} frequencies" in repr(comparison)
    assert f"error {100 * wanted[0]:.3g}%" in repr(comparison)


def test_a_model_shows_what_a_rom_misses_between_its_samples():
    hertz = np.array([1, 2, 5, 10, 50, 200, 300, 600, 1000.0])
    blunt = modal_model(modes=[(20, 0.1), (110, 0.04), (420, 0.02)])
    coarse = result(blunt, modal_model().sample(hertz, unit="Hz"))
    assert coarse.validate(coarse.data) < 0.1
    errors = ddmor.compare(coarse, modal_model()).errors
    assert errors.iloc[0] > 0.3 and errors.iloc[1] < 1e-10


def test_errors_are_taken_in_the_band_that_all_share():
    rom, data = modal_model(modes=[(20, 0.05)]), measured(modal_model())
    results = [result(rom, data, band=band) for band in ((0, 150), None, (50, 900))]
    inside = (data.frequency >= 50) & (data.frequency <= 150)
    wanted = error_on(rom, data.frequency[inside], data.response.values[inside])
    assert_allclose(ddmor.compare(*results, labels=list("abc")).errors, wanted)


def test_a_narrow_sweep_is_the_reference_where_the_models_grid_is_too_coarse():
    narrow = result(MODEL, measured(MODEL, np.linspace(50, 50.5, 40)))
    assert "at 40 frequencies, 50 to 50.5 Hz" in " ".join(
        repr(ddmor.compare(narrow, MODEL)).split()
    )


def test_a_discrete_rom_is_not_judged_beyond_its_nyquist_frequency():
    sampled = modal_model(modes=[(20, 0.05)], dt=5e-3)
    with pytest.warns(ddmor.DdmorWarning, match="time domains differ"):
        comparison = ddmor.compare(sampled, result())
    hertz, values = result().data.frequency, result().data.response.values
    wanted = error_on(sampled, hertz[hertz < 100], values[hertz < 100])
    assert comparison.errors.iloc[0] == pytest.approx(wanted)


def test_channels_are_matched_by_name():
    named = modal_model(2, 1, outputs=["x", "y"])
    turned = ddmor.StateSpace(named.A, named.B, named.C[::-1], dt=None, outputs=["y", "x"])
    assert ddmor.compare(named, turned).errors.max() < 1e-10


def test_sweeps_that_share_nothing_have_no_common_errors():
    low, high = (result(data=measured(modal_model(), f)) for f in ([1, 2, 3], [10, 20, 30]))
    comparison = ddmor.compare(low, high)
    assert comparison.errors.isna().all() and "each on its own samples" in repr(comparison)
    with pytest.raises(ddmor.DdmorError, match="share no range"):
        comparison.plot("error")


def network(**options):
    return result(modal_model(**options))


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        (result(band=(0, 50)), result(), "bands differ.*0 to 50 Hz.*all frequencies"),
        (result(), result(modal_model(dt=1e-4)), "continuous.*dt = 0.0001 s"),
        (result(), result(MODEL), "1 x 1.*2 x 2"),
        (network(kind="S"), network(kind="Z"), "S-parameters.*Z-parameters"),
        (network(kind="S"), network(kind="S", z0=75), "50 ohms.*75 ohms"),
    ],
)
def test_unlike_items_are_named(one, other, words):
    with pytest.warns(ddmor.DdmorWarning, match=words) as caught:
        comparison = ddmor.compare(one, other)
    assert comparison.warnings == (str(caught[0].message),)
    assert " ".join(comparison.warnings[0].split()) in " ".join(repr(comparison).split())


def test_labels_excuse_different_bands_but_not_the_same_numbers_in_another_unit():
    hertz, labels = result(MODEL, band=(0, 50)), ["a", "b"]
    assert "bands differ" in repr(ddmor.compare(hertz, result(MODEL), labels=labels))
    with pytest.warns(ddmor.DdmorWarning, match="0 to 50 Hz.*0 to 50 rad/s.*unit="):
        ddmor.compare(hertz, ddmor.flbt(MODEL, (0, 50), 2), labels=labels)


def test_the_warnings_of_each_result_have_its_label():
    comparison = ddmor.compare(result(), result(warnings=("Mind this.",)), labels=["a", "b"])
    assert comparison.warnings == ("b: Mind this.",)


@pytest.mark.parametrize(
    ("items", "options", "cause"),
    [
        ((DATA, "model.mat"), {}, "not a str.*ddmor.read"),
        ((DATA, MODEL), {"unit": "Hz"}, "no band is given"),
        ((DATA, MODEL), {"band": (5, 1)}, "low < high"),
        ((DATA, MODEL), {"band": (1, 5), "unit": "furlong"}, "furlong"),
        ((DATA, MODEL), {"order": 0}, "^order must"),
        ((MODEL, modal_model(2, 2, [(1, 0.1)])), {"order": 4}, "Item 2: .*only 2 states"),
        ((DATA, MODEL.sample(HERTZ)), {"band": (1, 5)}, "in Hz and in rad/s.*unit="),
        ((result(band=(0, 5)), result(band=(0, 9)), MODEL), {}, "different bands.*band="),
        ((result(band=(0, 5)), result()), {"band": (0, 5)}, "keeps its own.*whole axis"),
        (
            (modal_model(dt=1e-3), modal_model(dt=1e-4)),
            {"band": (0, 1), "unit": "rad/sample"},
            "not one band",
        ),
    ],
)
def test_mistakes_are_named(items, options, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        ddmor.compare(*items, **options)
