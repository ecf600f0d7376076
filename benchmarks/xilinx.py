"""Area in 6-input LUTs."""

from importlib.metadata import version

import ecc_hdl
from benchmarks import block, crc
from benchmarks.cells import Table, measure, ours
from ecc_hdl.flow.tools import FPGAS

_DECODERS = [
    ("hamming:15,11", "Meggitt", {}),
    ("cyclic:23,poly=0xc75", "Meggitt", {}),
    ("bch:255,239", "BCH", {}),
    ("rs:255,239", "Reed-Solomon", {}),
    ("rs:g709", "at `--width 16`", {"width": 16}),
    ("conv:171,133", "Viterbi", {}),
]


def _planned(spec: str, kind: str, **options: int) -> str:
    return ours(spec, kind, lut_inputs=FPGAS["xilinx"].lut_inputs, **options)


def _luts(verilog: str, outputs: tuple[str, ...] = ()) -> str:
    return f"{measure(verilog, 'xilinx', outputs).luts:,}"


def peers() -> Table:
    names = (f"{name} {version(name.lower())}" for name in ("crcgen", "Amaranth", "LiteX"))
    rows, code = [["Core", "**ecc-hdl**", *names]], ecc_hdl.code("crc:crc32")
    for width in (8, 32, 64, 128):
        own = _luts(_planned(code.spec, "engine", width=width), ("crc",))
        crcgen = _luts(crc.crcgen(code, width), ("crc",))
        # At 128 bits ABC had not mapped Amaranth's engine after 13 minutes, so it is not tried.
        amaranth = _luts(crc.amaranth(code, width), ("crc",)) if width < 128 else "no result"
        rows.append([f"CRC-32, {width} bits", own, crcgen, amaranth, ""])
    for k in (32, 64):
        code = ecc_hdl.code(f"secded:{k}")
        for kind, outputs in ("encoder", ()), ("decoder", block.FLAGS):
            own, theirs = _luts(_planned(code.spec, kind), outputs), _luts(block.litex(k, kind))
            rows.append([f"SECDED ({code.n},{k}) {kind}", own, "", "", theirs])
    return rows


def decoders() -> Table:
    rows = [["Stream decoder", "LUT6s", "Flip-flops", "RAMB18s"]]
    for spec, method, options in _DECODERS:
        found = measure(_planned(spec, "stream-decoder", **options), "xilinx")
        rows.append(
            [f"`{spec}` {method}", *(f"{n:,}" for n in (found.luts, found.ffs, found.brams))]
        )
    return rows
