"""C headers, compiled and run."""

import shutil
import subprocess

import numpy as np
import pytest

FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wdouble-promotion", "-Wshadow"]

# Steps the model through the numbers on its standard input, from a state that was not zero.
MAIN = """
#include "{file}"
#include "{file}"
#include <stdio.h>
#include <string.h>
int main(void) {{
    static {name}_state s;
    {name}_real u[{name}_INPUTS], y[{name}_OUTPUTS];
    memset(&s, 0x55, sizeof s);
    {name}_reset(&s);
    while (fread(u, sizeof u, 1, stdin) == 1) {{
        {name}_step(&s, u, y);
        fwrite(y, sizeof y, 1, stdout);
    }}
    return 0;
}}
"""


def program(folder, *sources, flags=()):
    """The executable of these C texts."""
    if shutil.which("gcc") is None:
        pytest.skip("the C headers are compiled with gcc, which is not installed")
    files = [folder / f"source{k}.c" for k in range(len(sources))]
    for file, text in zip(files, sources, strict=True):
        file.write_text(text, "utf-8")
    command = ["gcc", *FLAGS, *flags, *files, "-o", folder / "program"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "program"


def stepped(header, u, *, double=False, name=None):
    """The header's outputs (steps, outputs) for the inputs `u` (steps, inputs)."""
    name, dtype = name or header.stem, np.float64 if double else np.float32
    source = MAIN.format(file=header.name, name=name)
    built = program(header.parent, source, flags=[f"-D{name}_DOUBLE"] if double else [])
    output = subprocess.check_output([built], input=np.asarray(u, dtype).tobytes())
    return np.frombuffer(output, dtype).reshape(len(u), -1)
