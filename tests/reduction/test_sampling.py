"""`adaptive_sweep` and `Reduction.next_frequencies`, against dense Gramians."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import ddmor
from tests import reference, systems

pytestmark = pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")

BAND = (0.5, 200.0)


def structure(seed, modes=6, outputs=1, inputs=1):
    """Modes from 1 to 100 rad/s, damped by 0.1% to 2%."""
    rng = np.random.default_rng(seed)
    omega, zeta = 10 ** rng.uniform(0, 2, modes), 1e-3 * 20 ** rng.uniform(0, 1, modes)
    A = la.block_diag(*[[[-w * z, w], [-w, -w * z]] for w, z in zip(omega, zeta, strict=True)])
    B, C = rng.standard_normal((2 * modes, inputs)), rng.standard_normal((outputs, 2 * modes))
    return ddmor.StateSpace(A, B, C, dt=None)


def dense_hsv(model):
    A, B, C, D = reference.dense(model)
    if model.dt is None:  # The bilinear map keeps the values.
        A, B, C, D, _ = scipy.signal.cont2discrete((A, B, C, D), 0.2, method="bilinear")
    return reference.DenseBT((A, B, C, D)).hsv


def hsv_error(data, wanted):
    found = np.pad(ddmor.bt(data).hsv, (0, len(wanted)))[: len(wanted)]
    return np.abs(found / wanted - 1).max()


def converged(*arguments, **options):
    """A sweep that must meet its tolerance, and give no warning of any kind."""
    with warnings.catch_warnings(action="error"):
        return ddmor.adaptive_sweep(*arguments, **options)


def response_of(model, noise=0.0):
    """A `measure`, with noise of the same size at all frequencies."""
    rng, system = np.random.default_rng(0), reference.dense(model)

    def measure(omega):
        values = reference.response(system, 1j * omega)
        return values + noise * (rng.standard_normal((*values.shape, 2)) @ [1, 1j])

    return measure


class Recorded:
    """A `measure` that notes its calls. From call number `fails` on, `fault` makes the answer."""

    def __init__(self, measure=None, fault=None, fails=2):
        self.measure, self.calls = measure or response_of(structure(0)), []
        self.fault, self.fails = fault, fails

    def __call__(self, frequency):
        self.calls.append(frequency.copy())
        values = self.measure(frequency)
        return self.fault(values) if self.fault and len(self.calls) >= self.fails else values

    @property
    def asked(self):
        return np.sort(np.concatenate(self.calls))


def test_eighty_samples_give_the_values_of_the_space_station(shared):
    model, wanted = systems.published(shared, "iss")  # from its dense Gramians
    data = ddmor.adaptive_sweep(model, (0.2, 80), unit="rad/s", max_samples=80)
    assert len(data) == 80 and hsv_error(data, wanted[:20]) < 1e-5


@pytest.mark.parametrize(
    ("model", "band"),
    [(structure(0, 10), BAND), (structure(1, 8, 2, 3), (0, 200)), (structure(3, 5), (0, 1e6))],
    ids=["one channel", "six channels", "modes in the first gap"],
)
def test_few_samples_determine_a_lightly_damped_structure(model, band):
    measure = Recorded(response_of(model))
    data = converged(measure, band, unit="rad/s")
    np.testing.assert_array_equal(measure.asked, data.frequency)
    assert np.all(np.diff(data.frequency) > 0) and tuple(data.frequency[[0, -1]]) == band
    assert [len(call) for call in measure.calls] == [16] + [4] * (len(measure.calls) - 1)
    assert len(data) <= 48 and hsv_error(data, dense_hsv(model)) < 1e-6


def test_a_discrete_model_is_sampled_up_to_nyquist_and_keeps_its_labels():
    system = systems.resonant(0, radii=(0.98, 0.999))
    model = ddmor.StateSpace(*system, dt=0.01, outputs=["a", "b"], inputs=["c", "d"], kind="Z")
    data = converged(model, (0, np.inf), unit="Hz")
    assert data.frequency[[0, -1]] == pytest.approx([0, 50])
    assert (data.dt, data.outputs, data.inputs, data.kind) == (0.01, ("a", "b"), ("c", "d"), "Z")
    assert hsv_error(data, dense_hsv(model)) < 1e-6


def test_a_peers_model_is_taken():
    data = ddmor.adaptive_sweep(scipy.signal.lti([1], [1, 1]), (0, 10), unit="rad/s")
    np.testing.assert_allclose(data.response[:, 0, 0], 1 / (1 + 1j * data.frequency))


@pytest.mark.parametrize(
    ("measure", "most"),
    [
        (np.zeros_like, 24),
        (np.ones_like, 24),
        (lambda w: 1 / (4 - w**2) + 1 / (50 - w**2), 32),
        (lambda w: np.exp(-0.3j * w) / (1 + 1j * w), 48),
    ],
    ids=["zero", "constant", "undamped", "delay"],
)
def test_responses_without_gramians_end_soon_and_without_a_warning(measure, most):
    assert len(converged(measure, (0, 100), unit="rad/s")) <= most


def test_many_channels_take_few_samples():
    assert len(converged(structure(0, 20, 40, 6), BAND, unit="rad/s")) <= 28


@settings(max_examples=4)
@given(seed=st.integers(0, 1000), exponent=st.floats(-100, 100), sign=st.sampled_from([-1, 1]))
def test_the_choice_depends_on_neither_unit_nor_gain(seed, exponent, sign):
    measure, factor = response_of(structure(seed, 10)), sign * 10**exponent
    plain = ddmor.adaptive_sweep(measure, BAND, unit="rad/s")
    other = ddmor.adaptive_sweep(
        lambda f: factor * measure(2 * np.pi * f), np.divide(BAND, 2 * np.pi), unit="Hz"
    )
    np.testing.assert_allclose(2 * np.pi * other.frequency, plain.frequency, rtol=1e-9)


@pytest.mark.parametrize("most", [2, 16, 23])
def test_reaching_max_samples_is_warned_of(most):
    measure = Recorded(response_of(structure(0, 20)))
    with pytest.warns(ddmor.DdmorWarning, match=f"max_samples = {most} before .*predict"):
        data = ddmor.adaptive_sweep(measure, BAND, unit="rad/s", max_samples=most)
    assert len(data) == len(measure.asked) == most


@pytest.mark.parametrize(
    "measure",
    [response_of(structure(0, 4), 1e-3), lambda w: response_of(structure(0, 4))(w).round(4)],
    ids=["noisy", "rounded"],
)
def test_noise_ends_the_sweep_and_no_samples_pile_up(measure):
    with pytest.warns(ddmor.DdmorWarning, match="noisy or rounded"):
        data = ddmor.adaptive_sweep(measure, BAND, unit="rad/s")
    f = data.frequency
    assert len(f) <= 150 and (f[8:] / f[:-8]).min() > 1.001


def test_a_tolerance_above_the_noise_is_met():
    measure = response_of(structure(0, 4), 1e-5)
    assert len(converged(measure, BAND, unit="rad/s", tol=1e-2)) <= 40


def raising(error):
    def fault(values):
        raise error

    return fault


def with_second(value):
    return lambda values: np.concatenate([values[:1], [[[value]]], values[2:]])


@pytest.mark.parametrize(
    ("fault", "cause", "kept"),
    [
        (raising(OSError("no reply")), "OSError.*no reply", 16),
        (with_second(np.nan), "NaN or infinity", 19),
        (with_second(np.inf), "NaN or infinity", 19),
        (lambda values: np.ma.array(values, mask=[0, 1, 0, 0]), "NaN or infinity", 19),
        (lambda values: values[1:], r"shape \(3, 1, 1\)", 16),
        (lambda values: values[:, 0], r"shape \(4, 1\)", 16),
        (lambda values: values.repeat(2, axis=1), "same channels", 16),
        (lambda values: None, "NoneType", 16),
        (lambda values: "overload", "a str", 16),
    ],
)
def test_a_failing_measurement_is_named_and_the_samples_are_kept(fault, cause, kept):
    measure = Recorded(fault=fault)
    with pytest.raises(ddmor.ConvergenceError, match=cause) as caught:
        ddmor.adaptive_sweep(measure, BAND, unit="rad/s")
    assert f"{measure.calls[1][1]:.6g}" in str(caught.value)
    partial = caught.value.partial
    assert len(partial) == kept
    np.testing.assert_array_equal(partial.response, measure.measure(partial.frequency))


def test_the_cause_is_chained_and_a_first_failure_keeps_nothing():
    cause = OSError("no reply")
    with pytest.raises(ddmor.ConvergenceError) as caught:
        ddmor.adaptive_sweep(Recorded(fault=raising(cause), fails=1), BAND, unit="rad/s")
    assert caught.value.__cause__ is cause and caught.value.partial is None


def test_an_interrupt_passes_with_the_samples():
    with pytest.raises(KeyboardInterrupt) as caught:
        ddmor.adaptive_sweep(Recorded(fault=raising(KeyboardInterrupt), fails=3), BAND, unit="Hz")
    assert len(caught.value.partial) == 20


def test_a_pole_at_the_edge_of_the_band_is_named():
    with pytest.raises(ddmor.ConvergenceError, match="sampled at 0 Hz") as caught:
        ddmor.adaptive_sweep(ddmor.StateSpace(0, 1, 1, dt=None), (0, 1), unit="Hz")
    assert len(caught.value.partial) == 15


def test_a_measure_may_reuse_its_arrays():
    buffer = np.empty(16, complex)

    def measure(f):
        buffer[: len(f)] = 1 / (1 + 1j * f)
        f[:] = 0
        return buffer[: len(f)]

    data = ddmor.adaptive_sweep(measure, BAND, unit="Hz")
    np.testing.assert_array_equal(data.response[:, 0, 0], 1 / (1 + 1j * data.frequency))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"band": (2, 1)}, "low < high"),
        ({"band": (1, np.inf)}, "finite"),
        ({"band": (1, 1 + 1e-12)}, "too narrow"),
        ({"band": (60, 70), "dt": 0.01}, "Nyquist"),
        ({"unit": "rpm"}, "unit"),
        ({"dt": -1}, "dt"),
        ({"tol": 0}, "tol"),
        ({"max_samples": 1}, "max_samples"),
        ({"max_samples": 20.5}, "max_samples"),
        ({"measure": [1, 2]}, "measure must be"),
        ({"measure": structure(0), "dt": 0.1}, "is continuous"),
        ({"measure": structure(0), "unit": "rad/sample"}, "discrete"),
    ],
)
def test_arguments_are_refused_before_anything_is_measured(arguments, cause):
    measure = Recorded()
    with pytest.raises(ValueError, match=cause) as caught:
        ddmor.adaptive_sweep(**{"measure": measure, "band": BAND, "unit": "Hz"} | arguments)
    assert isinstance(caught.value, ddmor.DdmorError) and not measure.calls


def sampled(measure, omega):
    return ddmor.FrequencyData(omega, measure(omega), unit="rad/s")


def assert_new(advice, count, result, band):
    assert advice.shape == (count,) and np.all(np.diff(advice) > 0)
    assert band[0] <= advice[0] and advice[-1] <= band[1]
    assert not np.isclose(advice[:, None], result.data.frequency, rtol=1e-9, atol=0).any()


def with_more(data, measure, more):
    values = np.concatenate([data.response, measure(more)])
    return ddmor.FrequencyData(np.append(data.frequency, more), values, unit="rad/s")


def test_the_advice_on_exact_samples_gains_more_than_a_grid_does():
    model = structure(5, 24)
    measure, wanted = response_of(model), dense_hsv(model)[:8]
    data = sampled(measure, np.geomspace(*BAND, 52))
    advised, *grids = (
        hsv_error(with_more(data, measure, more), wanted)
        for more in (
            ddmor.bt(data).next_frequencies(8),
            np.linspace(0.6, 190, 8),
            np.geomspace(0.6, 190, 8),
        )
    )
    assert advised < min(grids) / 10


def least_variance(model, omega):
    """The Cramér–Rao bound on the summed variance of the Hankel values, for white noise of size 1.

    The parameters are each mode's decay, frequency and two entries of C.
    """

    def response_and_values(step):
        decay, frequency, *entries = step.reshape(4, -1)
        A = model.A + np.kron(np.diag(decay), np.eye(2))
        A = A + np.kron(np.diag(frequency), [[0, 1], [-1, 0]])
        moved = ddmor.StateSpace(A, model.B, model.C + np.ravel(entries), dt=None)
        response = reference.response(reference.dense(moved), 1j * omega).ravel()
        return np.concatenate([response.real, response.imag, dense_hsv(moved)])

    steps = 1e-7 * np.eye(2 * model.order)
    changes = np.array([response_and_values(step) for step in steps]) - response_and_values(
        0 * steps[0]
    )
    response, values = np.split(changes.T, [2 * len(omega)])
    return np.sum((values @ np.linalg.pinv(response)) ** 2)


@pytest.mark.parametrize("runs", ["its own", "none"])
def test_the_advice_on_noisy_samples_gains_more_than_a_grid_does(runs):
    model, omega = structure(0, 2), np.geomspace(*BAND, 80)
    result = ddmor.bt(sampled(response_of(model, 3e-3), omega))
    if runs == "none":
        parts = replace(result._parts, reference=replace(result._parts.reference, runs=()))
        result = replace(result, _parts=parts)
    advised, *grids = (
        least_variance(model, np.append(omega, more))
        for more in (
            result.next_frequencies(8),
            np.linspace(0.6, 190, 8),
            np.geomspace(0.6, 190, 8),
        )
    )
    assert advised < min(grids) / 4


DAMPED = ddmor.StateSpace.from_second_order(1, 2, 100, 100, 1)
NOISY = sampled(response_of(DAMPED, 1e-3), np.geomspace(*BAND, 40))


@pytest.fixture(scope="module")
def noisy_result():
    return ddmor.bt(NOISY)


@pytest.mark.parametrize(
    ("method", "options"),
    [("bt", {}), ("flbt", {"band": (2, 30)}), ("reduce", {"band": (0, 30)}), ("identify", {})],
)
def test_every_method_gives_advice(method, options):
    result = getattr(ddmor, method)(NOISY, order=2, **options)
    assert_new(result.next_frequencies(), 4, result, result.band or (0.5 / 3, 600))


def test_the_advice_is_the_same_after_saving_or_pickling(noisy_result, tmp_path):
    noisy_result.save(tmp_path / "result.npz")
    for other in (ddmor.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(noisy_result))):
        np.testing.assert_allclose(other.next_frequencies(), noisy_result.next_frequencies())


def test_there_is_advice_for_any_count_and_on_few_samples(noisy_result):
    assert_new(noisy_result.next_frequencies(500), 500, noisy_result, (0.5 / 3, 600))
    few = ddmor.bt(ddmor.StateSpace(0.5, 1, 1, dt=0.1).sample([0, 1, 5, -2], unit="Hz"))
    assert_new(few.next_frequencies(9), 9, few, (0, 5))


def test_the_advice_points_beyond_a_sweep_that_ends_below_a_mode():
    model = ddmor.StateSpace.from_second_order(1, 0.2, 100, 1, 1)
    data = sampled(response_of(model, 1e-4), np.linspace(0.1, 7, 60))
    assert ddmor.bt(data).next_frequencies(1) == pytest.approx(10, rel=0.1)


def test_advice_is_refused_for_a_model_and_for_a_bad_count(noisy_result):
    with pytest.raises(ddmor.DdmorError, match="adaptive_sweep"):
        ddmor.bt(structure(0), 2).next_frequencies()
    for count in (0, 2.5, True):
        with pytest.raises(ddmor.DdmorError, match="count"):
            noisy_result.next_frequencies(count)
