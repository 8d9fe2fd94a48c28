"""Time and memory of `read` beside pandas: python -m tests.benchmarks.reading"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import ddmor


def response(rows):
    values = np.random.default_rng(0).normal(size=(rows, 3, 6)).view(complex)
    return ddmor.FrequencyData(np.arange(1, rows + 1) / 7, values, unit="Hz")


def own(data, path):
    ddmor.write(data, path)
    return {}


def decimal_commas(data, path):
    ddmor.write(data, path)
    path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    return {"sep": ";", "decimal": ","}


def long_layout(data, path):
    frame = data.response.rename(frequency="freq_hz").to_dataframe()
    pd.DataFrame(
        {"re": frame.values.real[:, 0], "im": frame.values.imag[:, 0]}, frame.index
    ).to_csv(path)
    return {}


def complex_cells(data, path):
    names = [f"H{i + 1}{j + 1}" for i, j in np.ndindex(3, 3)]
    frame = pd.DataFrame(data.response.values.reshape(-1, 9), data.frequency, names)
    frame.to_csv(path, index_label="freq_hz")
    return {}


def seconds(call, *arguments, **keywords):
    """The least processor time of two calls."""
    times = []
    for _ in range(2):
        start = time.process_time()
        call(*arguments, **keywords)
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(path):
    tracemalloc.start()
    ddmor.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    print("3 x 3 responses; pandas.read_csv is told the dialect and only cuts the table")
    print(f"{'layout':15}{'frequencies':>12}{'MB':>7}{'seconds':>9}{'/ pandas':>10}  peak / file")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "response.csv")
        for save in (own, decimal_commas, long_layout, complex_cells):
            for rows in (10_000, 100_000):
                options = save(data := response(rows), path)
                assert np.array_equal(ddmor.read(path).response, data.response)
                ours = seconds(ddmor.read, path)
                peer = seconds(pd.read_csv, path, **options)
                size = path.stat().st_size
                print(
                    f"{save.__name__:15}{rows:12,}{size / 1e6:7.1f}{ours:9.2f}{ours / peer:10.1f}"
                    f"{peak_bytes(path) / size:13.1f}"
                )


if __name__ == "__main__":
    main()
