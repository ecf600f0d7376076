"""CRC engines."""

from importlib.metadata import version

import libcrcgen
from amaranth.back import verilog
from amaranth.lib.crc import Algorithm

import ecc_hdl
from benchmarks.cells import Table, cells, measure, ours
from ecc_hdl.algebra import gf2
from ecc_hdl.models.lfsr.crc import Crc


def crcgen(code: Crc, width: int) -> str:
    logic = libcrcgen.CrcGen(gf2.reverse(code.poly, code.width), code.width, width, shiftRight=True)
    high = code.width - 1
    return f"""{logic.genVerilog(False, "logic_only", "data", "crcIn", "crcOut")}
        module top(input clk, rst, start, valid, input [{width - 1}:0] data,
                   output reg [{high}:0] crc);
          wire [{high}:0] following;
          logic_only step(.crcIn(crc), .data(data), .crcOut(following));
          always @(posedge clk)
            if (rst | start) crc <= {code.width}'d{code.init};
            else if (valid) crc <= following;
        endmodule"""


def amaranth(code: Crc, width: int) -> str:
    core = Algorithm(
        crc_width=code.width,
        polynomial=code.poly,
        initial_crc=code.init,
        reflect_input=code.refin,
        reflect_output=code.refout,
        xor_output=code.xorout,
    )(width).create()
    return verilog.convert(core, ports=[core.start, core.valid, core.data, core.crc])


def engines() -> Table:
    sources = "**ecc-hdl**", f"crcgen {version('crcgen')}", f"Amaranth {version('amaranth')}"
    rows = [["CRC", "Bits", *(f"{chip}: {name}" for chip in ("iCE40", "ECP5") for name in sources)]]
    sizes = [
        ("crc32", 8),
        ("crc32", 32),
        ("crc32", 64),
        ("modbus", 32),
        ("crc32c", 32),
        ("crc-64/xz", 64),
    ]
    for name, width in sizes:
        code = ecc_hdl.code(f"crc:{name}")
        designs = (
            ours(code.spec, "engine", width=width),
            crcgen(code, width),
            amaranth(code, width),
        )
        by_family = zip(*(cells(text, ["crc"]) for text in designs), strict=True)
        rows.append([code.name.upper(), str(width), *(cell for row in by_family for cell in row)])
    return rows


def wide() -> Table:
    rows = [["Bits", "LUTs", "Flip-flops", "MHz", "Gbit/s"]]
    for width in (128, 512):
        found = measure(
            ours("crc:crc32", "engine", width=width, keep=True, pipeline="max"), "ecp5", ["crc"]
        )
        figures = width, found.luts, found.ffs, found.fmax_mhz, found.fmax_mhz * width / 1000
        rows.append([f"{figure:,.0f}" for figure in figures])
    return rows
