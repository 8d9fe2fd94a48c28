"""A discrete model as a C99 header that needs no library.

The step is straight-line code, with the sums in the order in which `Step` simulates them. Each
delayed channel has a ring buffer. Every name starts with that of the file, and the functions are
``static inline``, so any number of headers can be included in any number of source files.
"""

from __future__ import annotations

import hashlib
import re
import textwrap
from pathlib import Path

from ... import _display
from ..._checks import Array, Matrix
from ..._errors import warn
from ..._statespace import Recursion, StateSpace, recursion
from .._atomic import atomic_path

SUFFIX = ".h"
# Hexadecimal digits of the include guard, which tell two models of one name apart.
_GUARD_DIGITS = 8
_WIDTH = 96


def write(model: StateSpace, path: Path) -> None:
    """Write the header, whose names start with that of the file."""
    found, name = recursion(model), _identifier(path.stem)
    flaw = found.flaw and (
        f"{found.flaw} Define {name}_DOUBLE before including the header, to compute in double."
    )
    code = "\n".join([*_types(found, name), "", *_reset(found, name), "", *_step(found, name)])
    # With the name alone as its guard, a second model of that name would be skipped in silence.
    guard = f"DDMOR_{name}_{hashlib.sha256(code.encode()).hexdigest()[:_GUARD_DIGITS]}"
    lines = [*_comment(model, found, name, flaw), f"#ifndef {guard}", f"#define {guard}", ""]
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join([*lines, code, "", "#endif", ""]), encoding="ascii")
    if flaw:
        warn(flaw)


def _identifier(stem: str) -> str:
    """Letters, digits and underscores, with a letter first: C reserves a leading underscore."""
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    return name if name[:1].isalpha() else f"model_{name}"


def _quoted(label: str) -> str:
    """ASCII on one line, with nothing that could end a comment or form a trigraph."""
    escaped = re.sub(r'[^ -~]|[*?\\"]', lambda c: f"<U+{ord(c[0]):04X}>", _display.shortened(label))
    return f'"{escaped}"'


def _comment(model: StateSpace, found: Recursion, name: str, flaw: str) -> list[str]:
    step = found.step
    paragraphs = [
        f"{name}: a linear model of order {model.order}, written by ddmor. Its {step.form} form "
        f"takes {step.products} multiplications a step.",
        f"Call {name}_reset once, and then {name}_step every {model.dt!r} s. It reads u and writes "
        f"y, which may be the same array. Define {name}_DOUBLE for double in place of float.",
    ]
    if flaw:
        paragraphs.append(f"Warning: {flaw}")
    lines = []
    for paragraph in paragraphs:
        lines += [*textwrap.wrap(paragraph, _WIDTH - 3, break_long_words=False), ""]
    lines += [f"u[{j}]: {_quoted(label)}" for j, label in enumerate(model.inputs)]
    lines += [f"y[{i}]: {_quoted(label)}" for i, label in enumerate(model.outputs)]
    return ["/*", *(f" * {line}".rstrip() for line in lines), " */"]


def _buffers(found: Recursion) -> dict[str, int]:
    """The name and length of the ring buffer of each delayed channel."""
    sides = {"u": found.input_delay, "y": found.output_delay}
    return {
        f"{letter}{k}": int(length)
        for letter, lengths in sides.items()
        for k, length in enumerate(lengths)
        if length
    }


def _types(found: Recursion, name: str) -> list[str]:
    lines = [
        f"#define {name}_INPUTS {len(found.input_delay)}",
        f"#define {name}_OUTPUTS {len(found.output_delay)}",
        "",
        f"#ifdef {name}_DOUBLE",
        f"typedef double {name}_real;",
        "#else",
        f"typedef float {name}_real;",
        "#endif",
        "",
        "typedef struct {",
        f"    {name}_real x[{len(found.step.slow)}];",
    ]
    for signal, length in _buffers(found).items():
        lines += [f"    {name}_real past_{signal}[{length}];", f"    long oldest_{signal};"]
    return [*lines, f"}} {name}_state;"]


def _reset(found: Recursion, name: str) -> list[str]:
    lines = [f"    for (long k = 0; k < {len(found.step.slow)}; ++k) s->x[k] = 0;"]
    for signal, length in _buffers(found).items():
        lines.append(f"    for (long k = 0; k < {length}; ++k) s->past_{signal}[k] = 0;")
        lines.append(f"    s->oldest_{signal} = 0;")
    return [f"static inline void {name}_reset({name}_state *s)", "{", *lines, "}"]


def _step(found: Recursion, name: str) -> list[str]:
    step, real = found.step, f"{name}_real"
    states = [f"x{k}" for k in range(len(step.slow))]
    inputs = [f"u{j}" for j in range(step.inputs)]
    links = [f"t{k}" for k in range(step.states.shape[1] - len(states) - len(inputs))]
    signals = states + inputs + links
    # Compilers warn of a variable that nothing reads.
    read = {signals[k] for M in (*step.links, step.outputs, step.states) for k in M.indices}
    read |= {state for state, slow in zip(states, step.slow, strict=True) if slow}

    lines = [f"const {real} {x} = s->x[{k}];" for k, x in enumerate(states) if x in read]
    for j, (u, delay) in enumerate(zip(inputs, found.input_delay, strict=True)):
        if u in read:
            lines += _through_buffer(f"const {real} {u}", f"u[{j}]", u, delay)
    if read.isdisjoint(inputs):
        lines.append("(void)u;")
    sums = [text for group in step.links for text in _sums(group, signals, real)]
    for t, text in zip(links, sums, strict=True):
        lines.append(f"const {real} {t} = {text};")
        if t not in read:
            lines.append(f"(void){t};")
    for i, text in enumerate(_sums(step.outputs, signals, real)):
        lines += _through_buffer(f"y[{i}]", text, f"y{i}", found.output_delay[i])
    for k, text in enumerate(_sums(step.states, signals, real)):
        lines.append(f"s->x[{k}] = x{k} + ({text});" if step.slow[k] else f"s->x[{k}] = {text};")
    head = f"static inline void {name}_step({name}_state *s, const {real} *u, {real} *y)"
    return [head, "{", textwrap.indent("\n".join(lines), "    "), "}"]


def _through_buffer(target: str, value: str, signal: str, delay: int) -> list[str]:
    """Statements that give `target` the `value` of `delay` steps ago."""
    if not delay:
        return [f"{target} = {value};"]
    oldest = f"s->oldest_{signal}"
    return [
        f"{target} = s->past_{signal}[{oldest}];",
        f"s->past_{signal}[{oldest}] = {value};",
        f"if (++{oldest} == {delay}) {oldest} = 0;",
    ]


def _sums(rows: Matrix, signals: list[str], real: str) -> list[str]:
    """Each sparse row as an expression. The casts are done by the compiler, not at each step."""

    def expression(columns: Array, values: Array) -> str:
        terms = [
            signals[k] if value == 1 else f"({real}){float(value)!r} * {signals[k]}"
            for k, value in zip(columns, values, strict=True)
        ]
        return "\n    + ".join(terms) or "0"

    ends = zip(rows.indptr[:-1], rows.indptr[1:], strict=True)
    return [expression(rows.indices[start:end], rows.data[start:end]) for start, end in ends]
