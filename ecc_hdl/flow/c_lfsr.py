"""C headers that compute the same CRCs and sequences as the cores, a bit at a time."""

from __future__ import annotations

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError
from ecc_hdl.flow.verilog.export import generator
from ecc_hdl.flow.verilog.header import comment
from ecc_hdl.models.code import Code
from ecc_hdl.models.lfsr.crc import Crc
from ecc_hdl.models.lfsr.prbs import Prbs
from ecc_hdl.models.machine import Machine

_FRAME = """\
{about}

#ifndef {P}_H
#define {P}_H

#include <stddef.h>
#include <stdint.h>

static inline unsigned {p}_bit(const uint8_t *bytes, size_t i) {{
    return (unsigned)bytes[i / 8] >> {place} & 1u;
}}

static inline void {p}_put(uint8_t *bytes, size_t i, unsigned bit) {{
    bytes[i / 8] = (uint8_t)(bytes[i / 8] ^ ({p}_bit(bytes, i) ^ bit) << {place});
}}

static inline {type} {p}_reflect({type} value) {{
    {type} turned = 0;
    for (int i = 0; i < {size}; i++) turned = turned << 1 | (value >> i & 1u);
    return turned;
}}

{body}
#endif
"""

_CRC = """\
// The spec's start value. Any other is written as init= is.
#define {P}_INIT {code.init:#x}u
// The CRC and its end bits, and the zeros that fill their last byte after a message of whole bytes.
#define {P}_TRAILER_BITS {code.added_bits}
#define {P}_FILL_BITS {fill}

// The register after more bits. Start it at {P}_INIT.
static inline {type} {p}_update({type} state, const uint8_t *data, size_t bits) {{
    for (size_t i = 0; i < bits; i++) {{
        const {type} back = (state >> {top} ^ {p}_bit(data, i)) & 1u;
        state = (state << 1 & {mask:#x}u) ^ (back ? {code.poly:#x}u : 0u);
    }}
    return state;
}}

// The CRC that a state of the register stands for.
static inline {type} {p}_finish({type} state) {{
    return {out} ^ {code.xorout:#x}u;
}}

static inline {type} {p}_compute({type} init, const uint8_t *data, size_t bits) {{
    return {p}_finish({p}_update(init, data, bits));
}}

// Bit i of the trailer that follows a message, from the register after that message.
static inline unsigned {p}_trailer_bit({type} state, size_t i) {{
    if (i < {size}) return (unsigned)((state ^ {sent_xor:#x}u) >> ({top} - i) & 1u);
    return (unsigned)(UINT64_C({end:#x}) >> (i - {size}) & 1u);
}}

// Puts the trailer after a message of so many bits, and zeros up to the next byte, for which the
// packet must have room. Returns its new length in bits, without those zeros.
static inline size_t {p}_append({type} init, uint8_t *packet, size_t bits) {{
    const {type} state = {p}_update(init, packet, bits);
    for (size_t i = 0; i < {P}_TRAILER_BITS; i++)
        {p}_put(packet, bits++, {p}_trailer_bit(state, i));
    for (size_t i = bits; i % 8; i++) {p}_put(packet, i, 0);
    return bits;
}}

// Whether a packet of so many bits, not counting any zeros that fill it, ends in its trailer.
static inline int {p}_check({type} init, const uint8_t *packet, size_t bits) {{
    if (bits < {P}_TRAILER_BITS) return 0;
    bits -= {P}_TRAILER_BITS;
    const {type} state = {p}_update(init, packet, bits);
    for (size_t i = 0; i < {P}_TRAILER_BITS; i++)
        if ({p}_bit(packet, bits + i) != {p}_trailer_bit(state, i)) return 0;
    return 1;
}}
"""

_PRBS = """\
// The spec's start value. Any other is written as seed= is.
#define {P}_SEED {code.written_seed:#x}u

// The register at the start of a frame.
static inline {type} {p}_start({type} seed) {{
    return {cells};
}}

static inline unsigned {p}_parity({type} value) {{
    unsigned sum = 0;
    for (; value; value &= value - 1) sum ^= 1u;
    return sum;
}}
"""

_SHIFT = """
// Works in place, and returns the register for the bits that follow.
static inline {type} {p}_{name}({type} state, uint8_t *data, size_t bits) {{
    for (size_t i = 0; i < bits; i++) {{
        const unsigned bit = {p}_bit(data, i);
        {p}_put(data, i, bit ^ {p}_parity(state & {output:#x}u){inverted});
        state = (state << 1 & {mask:#x}u){feedback};
    }}
    return state;
}}
"""


def crc_header(code: Crc, prefix: str) -> str:
    names = _names(code, prefix, code.width)
    body = _CRC.format(
        **names,
        fill=-code.added_bits % 8,
        out=f"{prefix}_reflect(state)" if code.refout else "state",
        sent_xor=gf2.reverse(code.xorout, code.width) if code.refout else code.xorout,
        end=sum(bit << i for i, bit in enumerate(code.end)),
    )
    return _framed(code, names, body, lowest_first=code.refin)


def scrambler_header(code: Prbs, prefix: str) -> str:
    names = _names(code, prefix, code.degree)
    body = _PRBS.format(**names, cells=f"{prefix}_reflect(seed)" if code.turns_seed else "seed")
    for name, circuit in ("scramble", code.scrambler), ("descramble", code.descrambler):
        body += _SHIFT.format(
            **names,
            name=name,
            output=circuit.machine.outputs[0] & gf2.ones(code.degree),
            inverted=" ^ 1u" * code.inverted,
            feedback=_feedback(circuit.machine, prefix),
        )
    return _framed(code, names, body, lowest_first=True)


def _feedback(machine: Machine, prefix: str) -> str:
    """Beside its shift, a register adds one sum of its cells and its input to some of the cells."""
    added = [row ^ (1 << i >> 1) for i, row in enumerate(machine.following)]
    [source] = set(added) - {0}
    taps, cells = sum(bool(row) << i for i, row in enumerate(added)), source & gf2.ones(len(added))
    terms = [f"{prefix}_parity(state & {cells:#x}u)"] * bool(cells) + ["bit"] * (source != cells)
    return f" ^ (({' ^ '.join(terms)}) ? {taps:#x}u : 0u)"


def _names(code: Code, prefix: str, size: int) -> dict[str, object]:
    if size > 64:
        raise UsageError(
            f"there is no C header for {code.spec}: its register has {size} bits, and C's integers "
            "have at most 64"
        )
    names = {"code": code, "p": prefix, "P": prefix.upper(), "size": size, "top": size - 1}
    return names | {"type": "uint32_t" if size <= 32 else "uint64_t", "mask": gf2.ones(size)}


def _framed(code: Code, names: dict[str, object], body: str, *, lowest_first: bool) -> str:
    place = "i % 8" if lowest_first else "(7 - i % 8)"
    about = [
        code.title,
        f"Lengths are in bits. Bit i in the order sent is bit {place} of byte i / 8.",
        f"Generated by {generator()} for {code.spec}.",
    ]
    return _FRAME.format(**names, about=comment(about), place=place, body=body)
