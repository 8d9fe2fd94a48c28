"""One known response, and the means to write it down in any layout."""

import numpy as np

import ddmor

F = np.array([10.0, 31.5, 100.0, 315.0, 1000.0, 3150.0, 10000.0, 31500.0])
H = 120 / (1 + 1j * F / 400) ** 3 + 0.25  # its phase wraps
G = -3 / (2 + 1j * F / 900)
MATRIX = np.stack([H, G, 2j * H + 1, G * H], axis=1).reshape(-1, 2, 2)


def parts(z):
    return {
        "re": z.real,
        "im": z.imag,
        "nim": -z.imag,
        "mag": abs(z),
        "db": 20 * np.log10(abs(z)),
        "deg": np.degrees(np.angle(z)),
        "ndeg": -np.degrees(np.angle(z)),
        "rad": np.angle(z),
    }


def rows(template, *, first=H, start=0, stop=None):
    """Fill `template` for each frequency: {f}, {re}, … are of H; {g[re]}, {y[re]} of G and 1/H."""
    lines = []
    for k in range(len(F))[start:stop]:
        fields = {"f": F[k], "khz": F[k] / 1e3, "ghz": F[k] / 1e9, "log": np.log10(F[k])}
        fields |= {"w": 2 * np.pi * F[k], "k": k, "n": k + 1, "t": 0.37 * (k + 1)}
        fields |= {"g": parts(G[k]), "y": parts(1 / H[k]), **parts(first[k])}
        fields |= {f"h{i + 1}{j + 1}": parts(MATRIX[k, i, j]) for i, j in np.ndindex(2, 2)}
        lines.append(template.format(**fields) + "\n")
    return "".join(lines)


def commas(text):
    return text.replace(".", ",")


def saved(folder, text, name="response.csv", encoding="utf-8"):
    path = folder / name
    path.unlink(missing_ok=True)  # to overwrite a file, ext4 waits for the disk
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return path


def read_text(folder, text, name="response.csv", **keywords):
    return ddmor.read(saved(folder, text, name), **keywords)


def assert_holds(data, *channels, frequency=F, unit="Hz", rtol=1e-9):
    """`channels` is one array of shape (N, outputs, inputs), or one of (N,) for each output."""
    wanted = channels[0] if channels[0].ndim == 3 else np.stack(channels, axis=1)[:, :, None]
    assert data.unit == unit
    np.testing.assert_allclose(data.frequency, frequency, rtol=rtol)
    assert data.response.shape == wanted.shape
    np.testing.assert_allclose(data.response.values, wanted, rtol=rtol)


def assert_same(found, wanted):
    for field in ("unit", "dt", "outputs", "inputs", "kind"):
        assert getattr(found, field) == getattr(wanted, field)
    np.testing.assert_array_equal(found.z0, wanted.z0, strict=True)
    np.testing.assert_array_equal(found.frequency, wanted.frequency)
    np.testing.assert_array_equal(found.response.values, wanted.response.values)
    assert (found.std is None) == (wanted.std is None)
    if wanted.std is not None:
        np.testing.assert_array_equal(found.std.values, wanted.std.values)
