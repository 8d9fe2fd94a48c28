"""Results put together by hand, so that what is drawn can be checked against known numbers."""

from itertools import combinations

import numpy as np
import pytest
import scipy.linalg as la

import ddmor
from ddmor._result import Options
from tests import reference

# Natural frequency in Hz, and damping ratio.
MODES = ((20.0, 0.05), (110.0, 0.02), (420.0, 0.01))
NAMES = ["$x^$ & $y$", "_hidden", "<b>\"'</b>", "=\\frac{\n}\\$"]
FREQUENCY = np.geomspace(1, 1000, 120)
# A plot must warn of nothing; the deprecations are those between old matplotlib and new pyparsing.
STRICT = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::DeprecationWarning"
)


def modal_model(p=1, m=1, modes=MODES, dt=None, **names):
    rng = np.random.default_rng(0)
    blocks = [
        2 * np.pi * f * np.array([[-z, np.sqrt(1 - z * z)], [-np.sqrt(1 - z * z), -z]])
        for f, z in modes
    ]
    A, n = la.block_diag(*blocks), 2 * len(modes)
    B = np.repeat([f for f, _ in modes], 2)[:, None] * rng.standard_normal((n, m))
    if dt is not None:
        A, B = la.expm(A * dt), B * dt
    return ddmor.StateSpace(A, B, rng.standard_normal((p, n)), dt=dt, **names)


def response(model, hertz):
    s = 2j * np.pi * np.asarray(hertz)
    return reference.response(reference.dense(model), np.exp(s * model.dt) if model.dt else s)


def measured(model, hertz=FREQUENCY, noise=0.02, seed=1):
    exact = model.sample(hertz, unit="Hz")
    values = exact.response.values
    scatter = np.random.default_rng(seed).standard_normal((*values.shape, 2)) @ [1, 1j]
    names = {"outputs": model.outputs, "inputs": model.inputs}
    noisy = values * (1 + noise * scatter / np.sqrt(2))
    return ddmor.FrequencyData(exact.frequency, noisy, unit="Hz", dt=model.dt, **names)


def result(rom=None, data=None, **changes):
    rom = modal_model() if rom is None else rom
    hsv = 8 * 0.5 ** np.arange(12)
    fields = {
        "rom": rom,
        "data": measured(rom) if data is None else data,
        "hsv": hsv,
        "hsv_std": np.full(12, 0.01),
        "noise_floor": 0.05,
        "error": 0.0213,
        "method": "reduce",
        "intrusive": False,
        "band": None,
        "order_reason": "as asked",
        "warnings": (),
        "_options": Options("reduce"),
        "_rebuild": None,
    }
    return ddmor.Reduction(**(fields | changes))


def line(ax, label):
    (found,) = [one for one in ax.lines if one.get_label() == label]
    return np.asarray(found.get_xdata(), float), np.asarray(found.get_ydata(), float)


def layout_faults(axes):
    """Render the figure, and list the labels that overlap or are cut off by its edge."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure = np.ravel(axes)[0].figure
    FigureCanvasAgg(figure).draw()
    items = [*figure.texts, *figure.legends]
    for ax in figure.axes:
        items += [ax.title, ax.xaxis.label, ax.yaxis.label, ax.get_legend()]
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = axis.get_major_ticks(len(axis.get_majorticklocs()))
            ticks += axis.get_minor_ticks(len(axis.get_minorticklocs()))
            items += [tick.label1 for tick in ticks if low <= tick.get_loc() <= high]
            items.append(axis.get_offset_text())
    boxes = [
        (item, item.get_window_extent().padded(-0.5))
        for item in items
        if item is not None and item.get_visible() and getattr(item, "get_text", lambda: 1)()
    ]
    faults = [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    return faults + [item for item, box in boxes if figure.bbox.count_contains(box.corners()) < 4]
