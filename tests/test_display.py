import io
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import ddmor
from ddmor import _display, _text
from ddmor._adi._result import SteinResult
from tests.results import measured, modal_model, result


def shown(thing):
    """The text of the HTML display, which must be well formed and hold only our own tags."""
    root = ElementTree.fromstring(thing._repr_html_())
    tags = {node.tag for node in root.iter()}
    assert tags <= {"div", "strong", "table", "tr", "th", "td", "span"}
    return "".join(root.itertext())


@given(st.text(alphabet="<>&\"'$/b;#", min_size=1, max_size=30))
def test_names_and_messages_stay_text(name):
    rom = modal_model(outputs=[name])
    reduced = result(rom, warnings=(name,))
    for thing in (rom, reduced.data, reduced, ddmor.compare(reduced, labels=[name])):
        assert name in shown(thing)
        assert name in repr(thing)


def test_our_symbols_can_be_printed_on_windows():
    message = "‖G − ROM‖ ≤ 2σ₁ up to ∞, for exp(−jωt) and A⁻¹"
    text = repr(result(modal_model(), warnings=(message,)))
    assert "||G - ROM|| <= 2 sigma1 up to infinity, for exp(-j omega t) and A-¹" in text
    text.encode("cp1252")


def test_the_users_letters_change_only_for_a_stream_that_lacks_them(monkeypatch):
    reduced = result(modal_model(outputs=["Δp Höhe плата"]), warnings=("Δp is weak.",))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="utf-8"))
    assert "Δp Höhe плата" in repr(reduced.rom)
    assert "ω = 5" in repr(ddmor.compare(reduced, labels=["ω = 5"]))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    print(reduced.rom, reduced, flush=True)
    assert b"Delta p H\xf6he \\u043f" in sys.stdout.buffer.getvalue()


@given(
    st.text("aé−ωΩ∞₁⁻…µπλя漢\N{GRINNING FACE}\u0303"),
    st.sampled_from(["ascii", "cp1252", "cp1251", "cp437", "cp932", "utf-8"]),
)
def test_any_text_fits_any_encoding(text, encoding):
    fitted = _text.encodable(text, encoding)
    assert fitted.encode(encoding).decode(encoding) == fitted
    assert _text.encodable(text, "utf-8") == text


def test_samples():
    assert repr(measured(modal_model(2, 1, dt=4e-4, inputs=["force"]))).splitlines() == [
        "FrequencyData: 120 frequencies, 2 outputs, 1 input",
        "  frequency  1 to 1000 Hz",
        "  time       discrete, dt = 0.0004 s",
        "  outputs    y1, y2",
        "  inputs     force",
        "  std        not given",
    ]


def test_many_long_names_and_control_characters_keep_it_short():
    names = [f"\x1b[31m{'n' * 500}{i}" for i in range(300)]
    text = repr(ddmor.FrequencyData([1], np.ones((1, 300, 1)), unit="Hz", outputs=names))
    assert len(text) < 500 and "n299" in text and "\x1b" not in text


def test_a_large_model_is_shown_without_being_solved(monkeypatch):
    n = 200_000
    model = ddmor.StateSpace(sp.eye(n) / 2, np.ones(n), np.ones(n), E=sp.eye(n), dt=1.0)
    for heavy in ("poles", "sample"):
        monkeypatch.delattr(ddmor.StateSpace, heavy)
    for text in (repr(model), shown(model)):
        assert "order 200,000" in text and "sparse, 200,000 entries in A, with E" in text


def test_solver_result():
    run = SteinResult(np.ones((5000, 8)), np.array([0.1, 3e-4]), np.ones(2), np.zeros(2), False, 2)
    for text in (repr(run), shown(run)):
        assert all(part in text for part in ("NOT converged", "5,000 x 8", "0.0003", "2 steps"))


@pytest.mark.parametrize(
    ("ends", "unit", "text"),
    [
        ((5e8, 4.5e9), "Hz", "500 MHz to 4.5 GHz"),
        ((0, 2e5), "Hz", "0 to 200 kHz"),
        ((1e9, 1.000002e9), "Hz", "1 to 1.000002 GHz"),
        ((0, np.pi / 4), "rad/sample", "0 to 0.7854 rad/sample"),
        ((10, np.inf), "Hz", "10 to inf Hz"),
    ],
)
def test_ranges_of_frequency(ends, unit, text):
    assert _display.span(ends, unit) == text


def test_one_frequency():
    assert _display.frequency(2.4932e11, "Hz") == "249.32 GHz"
    assert _display.frequency(2.5e4, "rad/s") == "25000 rad/s"
