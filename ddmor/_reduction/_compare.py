"""The call that sets several reductions side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from .._errors import InputError, warn
from .._result import Comparison, Reduction


def compare(*reductions: Reduction, labels: Iterable[str] | None = None) -> Comparison:
    """Set the Hankel singular values of several reductions side by side.

    Parameters
    ----------
    *reductions : Reduction
        Results of `bt`, `flbt` or `reduce`. The plot measures the others against the last.
    labels : sequence of str, optional
        One distinct name for each. By default they name the source and the method.

    Returns
    -------
    Comparison
        With ``.table``, a DataFrame, and ``.plot()``.

    Examples
    --------
    >>> import ddmor, numpy as np
    >>> model = ddmor.StateSpace(np.diag([0.9, 0.5, -0.3]), np.ones(3), np.ones(3), dt=1.0)
    >>> samples = model.sample(np.linspace(0.1, 3.0, 40))
    >>> ddmor.compare(ddmor.bt(samples, 2), ddmor.bt(model, 2)).table.head(2).round(4)
           data-driven BT  intrusive BT
    state
    1              6.1939        6.1939
    2              1.2790        1.2790
    """
    if not reductions:
        raise InputError("compare needs results to compare, as in compare(first, second).")
    for result in reductions:
        if not isinstance(result, Reduction):
            raise InputError(
                f"compare takes results of bt, flbt or reduce, not a {type(result).__name__}. "
                "Give each as an argument of its own, as in compare(first, second)."
            )
    if labels is None:
        labels = _default_labels(reductions)
    several = isinstance(labels, Iterable) and not isinstance(labels, str)
    given = tuple(map(str, labels)) if several else (str(labels),)
    if not len(given) == len(set(given)) == len(reductions):
        raise InputError(
            f"labels must be {len(reductions)} distinct names, one for each result, but is "
            f"{list(given)}."
        )
    comparison = Comparison(reductions, given)
    for text in comparison._circular():
        warn(text)
    return comparison


def _default_labels(reductions: tuple[Reduction, ...]) -> tuple[str, ...]:
    names = [result._name() for result in reductions]
    uses = Counter(names)
    return tuple(name if uses[name] == 1 else f"{name} ({i})" for i, name in enumerate(names, 1))
