"""The C99 text of a program. Its arithmetic is what `errors.py` bounds, so they change together."""

import json
import re
from collections.abc import Iterator
from math import prod
from typing import Any

from .program import NO_LAW, Format, Program, Row, Step, Tree

_HEADER = """\
/* The explicit MPC law of {name}.
 * Written by zonoverify {version}; compile the problem again instead of editing this file.
 *
 * {bytes} bytes of constant data; at most {operations} floating-point operations a call.
 *
 * x: the box, and how far from its feasible part an accepted x may lie.
{states}
 *
 * u: the most by which it differs from the exact law, at x or at a feasible point that near.
{inputs}
 *
 * Those distances and errors are worked out in floating point. No certificate covers them.
 */
#ifndef {PREFIX}_H
#define {PREFIX}_H

#define {PREFIX}_STATES {state_count}
#define {PREFIX}_INPUTS {input_count}

#define {PREFIX}_OK 0
#define {PREFIX}_NOT_FINITE 1 /* an entry of x is infinite or NaN */
#define {PREFIX}_OUTSIDE_BOX 2 /* an entry of x is outside its range */
#define {PREFIX}_OUTSIDE_DOMAIN 3 /* {refusal} */

#ifdef __cplusplus
extern "C" {{
#endif

/* Computes the input u for the argument x, and returns a status. It writes u only when the status
 * is {PREFIX}_OK. It keeps no state, so it is reentrant. */
int {prefix}_eval(const {real} x[], {real} u[]);
{step}
#ifdef __cplusplus
}}
#endif

#endif
"""

_STEP_HEADER = """
#define {PREFIX}_MEMORY {memory_count}
#define {PREFIX}_MEASURED {measured_count}

/* All that the controller keeps from one step to the next. The caller owns it.
{memory}
 */
typedef struct {{
    {real} memory[{PREFIX}_MEMORY];
}} {prefix}_state;

/* Starts a run.
{first}
 */
void {prefix}_init({prefix}_state *state, const {real} first[]);

/* Call it once a step, and send u to the plant. It returns the status of {prefix}_eval, and
 * writes u and the state only when that is {PREFIX}_OK.
{measured}
 */
int {prefix}_step({prefix}_state *state, const {real} measured[], {real} u[]);
"""

_START = """
 * A proof covers only the starts that the problem allows. A prior must be within
 * observer.initial_error of the true state, or be the true state if the problem lacks that key.
 * A previous input must be in initial.previous_input."""
_NO_START = " * It does not read first, which may be a null pointer."

_SOURCE = """\
/* The explicit MPC law of {name}. See {prefix}.h. */
#include "{prefix}.h"

#include <float.h>
#include <stdint.h>

#if FLT_RADIX != 2 || {FLT}_MANT_DIG < {digits}
#error "The error bound needs IEEE 754 arithmetic with {digits} significant bits."
#endif
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Fast-math options would remove the test for NaN and void the error bound."
#endif
#ifdef __ASSOCIATIVE_MATH__
#error "Reordered sums would void the error bound."
#endif
#if defined(__clang__) && __clang_major__ >= 13
#pragma clang fp reassociate(off) /* No macro tells that clang may reorder sums. */
#endif
/* This fails if the compiler cuts constants short, as with -fsingle-precision-constant. */
typedef char whole_constants[sizeof({one}) == sizeof({real}) ? 1 : -1];

/* Each independent block has a search tree on d = x - origin. A place in a tree has a code: 0 for
 * no law, then one for each law, then one for each node. A node is {{plane, below, above}}. A plane
 * has a normal and an offset, and a row of a law has a gain and a constant. Normals and gains are
 * numbers of slopes. */
static const struct {{
{members}
}} table = {{
{values}
}};

int {prefix}_eval(const {real} x[], {real} u[])
{{
    {real} d[{PREFIX}_STATES];
    {real} move[{PREFIX}_INPUTS];
    uint_fast32_t code;
    int i;

    for (i = 0; i < {PREFIX}_STATES; ++i) {{
        if (!(x[i] >= table.lower[i] && x[i] <= table.upper[i])) {{
            const int finite = x[i] >= -{FLT}_MAX && x[i] <= {FLT}_MAX;
            return finite ? {PREFIX}_OUTSIDE_BOX : {PREFIX}_NOT_FINITE;
        }}
        d[i] = x[i] - table.origin[i];
    }}

{trees}

    for (i = 0; i < {PREFIX}_INPUTS; ++i) {{
        if (move[i] < table.input_lower[i]) {{
            u[i] = table.input_lower[i];
        }} else if (move[i] > table.input_upper[i]) {{
            u[i] = table.input_upper[i];
        }} else {{
            u[i] = move[i];
        }}
    }}
    return {PREFIX}_OK;
}}
{step}"""

_DESCENT = """\
    for (i = 0; i < {depth} && code >= {first_node}u; ++i) {{
        const {index} *const node = table.nodes_{block}[code - {first_node}u];
        const {real} *const normal = table.slopes_{block}[table.normals_{block}[node[0]]];
        const {real} height = {height};
        code = height <= table.offsets_{block}[node[0]] ? node[1] : node[2];
    }}"""

_STEP_SOURCE = """
void {prefix}_init({prefix}_state *state, const {real} first[])
{{
    (void)first;
{start}
}}

int {prefix}_step({prefix}_state *state, const {real} measured[], {real} u[])
{{
    {real} a[{PREFIX}_MEMORY + {PREFIX}_MEASURED + {PREFIX}_INPUTS];
    {real} *const command = &a[{PREFIX}_MEMORY + {PREFIX}_MEASURED];
    {real} x[{PREFIX}_STATES];
    int i, status;

    for (i = 0; i < {PREFIX}_MEMORY; ++i) {{
        a[i] = state->memory[i];
    }}
    for (i = 0; i < {PREFIX}_MEASURED; ++i) {{
        a[{PREFIX}_MEMORY + i] = measured[i];
    }}
{told}

    status = {prefix}_eval(x, command);
    if (status != {PREFIX}_OK) {{
        return status;
    }}

{kept}
    for (i = 0; i < {PREFIX}_INPUTS; ++i) {{
        u[i] = command[i];
    }}
    return {PREFIX}_OK;
}}
"""

_REFUSALS = {
    "box": "the QP has no solution at x",
    "tube": "x is off the certified tube and the invariant set",
}


def header(program: Program) -> str:
    notes, real, fields = program.notes, program.format, _fields(program)
    ranges = zip(notes["states"], program.vectors["lower"], program.vectors["upper"], strict=True)
    states = [
        f"{quoted(label['name'])}: from {_decimal(low, real)} to {_decimal(high, real)}; "
        f"{label.get('bound', 0):g}"
        for label, low, high in ranges
    ]
    inputs = [f"{quoted(label['name'])}: {label.get('bound', 0):g}" for label in notes["inputs"]]
    return _HEADER.format(
        **fields,
        version=re.sub("[^0-9a-z.+]", "", notes["version"]),
        bytes=data_bytes(program),
        operations=operations(program),
        states=_listed("x", states),
        inputs=_listed("u", inputs),
        state_count=program.states,
        input_count=program.inputs,
        refusal=_REFUSALS[notes["domain"]],
        step=_step_header(program, program.step, fields) if program.step else "",
    )


def source(program: Program) -> str:
    fields, members = _fields(program), _members(program)
    statements = _step_statements(program.step, []) if program.step else None
    return _SOURCE.format(
        **fields,
        one=literal(1.0, program.format),
        members="\n".join(
            f"    {kind} {name}{''.join(f'[{size}]' for size in _shape(values))};"
            for kind, name, values in members
        ),
        values="\n".join(_initialiser(name, values, program.format) for _, name, values in members),
        trees="\n\n".join(
            "\n".join(_tree_statements(tree, block, fields["real"], fields["PREFIX"]))
            for block, tree in enumerate(program.trees)
        ),
        step=_STEP_SOURCE.format(**fields, **statements) if statements else "",
    )


def data_bytes(program: Program) -> int:
    """The size of the one structure that holds all tables, with its padding at the end."""
    sizes = {"float": 4, "double": 8, "uint8_t": 1, "uint16_t": 2, "uint32_t": 4}
    size = sum(sizes[kind] * prod(_shape(values)) for kind, _, values in _members(program))
    return size + -size % sizes[program.format.type]


def operations(program: Program) -> int:
    """The products, sums and comparisons on the longest path."""
    count = 3 * program.states + 2 * program.inputs
    count += sum(2 * len(tree.states) * (tree.depth + len(tree.inputs)) for tree in program.trees)
    for *weights, constant in (program.step.told + program.step.kept) if program.step else []:
        terms = sum(map(bool, [*weights, constant]))
        count += max(terms - 1, 0) + sum(weight not in (0, 1) for weight in weights)
    return count


def quoted(text: str) -> str:
    """The text as one ASCII line that can neither close nor open a comment, nor hold a trigraph."""
    return re.sub(r"(\*(?=/)|/(?=\*)|\?(?=\?))", r"\1\\", json.dumps(text))


def literal(values: Any, real: Format) -> str:
    """Floats are hexadecimal: C lets a compiler read a decimal one unit off in the last place."""
    if isinstance(values, list):
        return "{" + ", ".join(literal(value, real) for value in values) + "}"
    if isinstance(values, int):
        return str(values)
    digits, _, exponent = values.hex().partition("p")
    return f"{digits.rstrip('0').rstrip('.')}p{exponent}{'f' * (real.type == 'float')}"


def _fields(program: Program) -> dict[str, str]:
    return {
        "name": quoted(program.notes["name"]),
        "prefix": program.prefix,
        "PREFIX": program.prefix.upper(),
        "real": program.format.type,
        "FLT": program.format.macro,
        "digits": str(program.format.digits),
    }


def _decimal(value: float, real: Format) -> str:
    """The shortest decimal that stands for this number of the format."""
    near = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return repr(next(one for one in near if real.nearest(one) == value))


def _listed(array: str, entries: list[str]) -> str:
    return "\n".join(f" *   {array}[{index}] {entry}" for index, entry in enumerate(entries))


def _step_header(program: Program, step: Step, fields: dict[str, str]) -> str:
    memory, measured = (
        [quoted(label["name"]) for label in program.notes[key]] for key in ("memory", "measured")
    )
    first = [name for name, start in zip(memory, step.start, strict=True) if start is None]
    return _STEP_HEADER.format(
        **fields,
        memory_count=len(memory),
        measured_count=len(measured),
        memory=_listed("memory", memory),
        first=_listed("first", first) + _START if first else _NO_START,
        measured=_listed("measured", measured),
    )


def _members(program: Program) -> list[tuple[str, str, list[Any]]]:
    """The type, name and values of each table, the widest types first so that none is padded."""
    tables: dict[str, list[Any]] = program.vectors | {"step": _step_constants(program)}
    for block, tree in enumerate(program.trees):
        tables[f"slopes_{block}"] = [list(map(float.fromhex, row)) for row in tree.slopes]
        tables[f"offsets_{block}"] = [plane[-1] for plane in tree.planes]
        tables[f"constants_{block}"] = [[row[-1] for row in law] for law in tree.laws]
    members = [(program.format.type, name, values) for name, values in tables.items()]
    for block, tree in sorted(enumerate(program.trees), key=lambda item: -item[1].index_bytes):
        tables = {"normals": list(map(tree.slope_of, tree.planes)), "nodes": tree.nodes}
        tables["gains"] = [list(map(tree.slope_of, law)) for law in tree.laws]
        members += [(_index_type(tree), f"{name}_{block}", one) for name, one in tables.items()]
    return [member for member in members if member[2] and member[2][0] != []]


def _shape(values: Any) -> list[int]:
    return [len(values), *_shape(values[0])] if isinstance(values, list) else []


def _index_type(tree: Tree) -> str:
    return f"uint{8 * tree.index_bytes}_t"


def _initialiser(name: str, values: list[Any], real: Format) -> str:
    entries, count = [literal(one, real) for one in values], 1 if type(values[0]) is list else 6
    lines = (", ".join(entries[start : start + count]) for start in range(0, len(entries), count))
    rows = "".join(f"        {line},\n" for line in lines)
    return f"    .{name} = {{\n{rows}    }},"


def _tree_statements(tree: Tree, block: int, real: str, macro_prefix: str) -> Iterator[str]:
    def products(row: str) -> list[str]:
        return [f"{row}[{column}] * d[{state}]" for column, state in enumerate(tree.states)]

    yield f"    code = {tree.root}u;"
    if tree.nodes:
        yield _DESCENT.format(
            block=block,
            depth=tree.depth,
            first_node=tree.first_node,
            index=_index_type(tree),
            real=real,
            height=_sum(products("normal")),
        )
    yield f"    if (code == {NO_LAW}u) {{"
    yield f"        return {macro_prefix}_OUTSIDE_DOMAIN;"
    yield "    }"
    for row, index in enumerate(tree.inputs):
        gain, constant = (
            f"table.{one}_{block}[code - 1u][{row}]" for one in ("gains", "constants")
        )
        yield "    {"
        yield f"        const {real} *const gain = table.slopes_{block}[{gain}];"
        yield f"        move[{index}] = {_sum(products('gain'))}\n            + {constant};"
        yield "    }"


def _sum(terms: list[str]) -> str:
    lines = (" + ".join(terms[start : start + 3]) for start in range(0, len(terms), 3))
    return "\n            + ".join(lines) or "0"


def _step_constants(program: Program) -> Row:
    constants: Row = []
    if program.step:
        _step_statements(program.step, constants)
    return constants


def _step_statements(step: Step, constants: Row) -> dict[str, str]:
    """A weight of 0 has no term, and one of 1 no product. The others are added to `constants`."""

    def stored(value: float) -> str:
        constants.append(value)
        return f"table.step[{len(constants) - 1}]"

    def affine(row: Row) -> str:
        terms = [
            f"a[{j}]" if weight == 1 else f"{stored(weight)} * a[{j}]"
            for j, weight in enumerate(row[:-1])
            if weight
        ]
        return _sum([*terms, stored(row[-1])] if row[-1] else terms)

    def assigned(array: str, values: Iterator[str]) -> str:
        return "\n".join(f"    {array}[{index}] = {value};" for index, value in enumerate(values))

    firsts = iter(range(len(step.start)))
    start = (f"first[{next(firsts)}]" if one is None else affine([one]) for one in step.start)
    return {
        "start": assigned("state->memory", start),
        "told": assigned("x", map(affine, step.told)),
        "kept": assigned("state->memory", map(affine, step.kept)),
    }
