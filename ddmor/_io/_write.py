"""FrequencyData to a file."""

from __future__ import annotations

import pandas as pd

from .._data import FrequencyData
from ._atomic import atomic_path
from ._limits import PathLike


def write(data: FrequencyData, path: PathLike) -> None:
    """Write `data` as CSV."""
    table = {"freq_" + data.unit.lower().replace("/", "_"): data.frequency}
    for i in range(len(data.outputs)):
        for j in range(len(data.inputs)):
            table[f"H{i + 1}{j + 1}_re"] = data._values[:, i, j].real
            table[f"H{i + 1}{j + 1}_im"] = data._values[:, i, j].imag
    with atomic_path(path) as temporary, temporary.open("w", newline="") as file:
        if data.dt is not None:
            file.write(f"# dt: {data.dt!r}\n")
        pd.DataFrame(table).to_csv(file, index=False, lineterminator="\n")
