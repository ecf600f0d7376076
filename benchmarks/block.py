"""Binary block codes."""

from importlib.metadata import version

from litex.soc.cores.ecc import ECCDecoder, ECCEncoder
from migen.fhdl.verilog import convert

from benchmarks.cells import Table, cells, ours

FLAGS = ("data", "corrected", "uncorrectable")

# Measured by the same method and tool versions, from sources that no package ships.
_OPENTITAN = {
    (32, "encoder"): [("Hsiao", "37 / 298", "42 / 275")],
    (32, "decoder"): [("Hsiao", "91 / 162", "129 / 162"), ("Hamming", "86 / 161", "")],
    (64, "encoder"): [("Hsiao", "73 / 224", "96 / 237")],
    (64, "decoder"): [("Hsiao", "176 / 127", "429 / 139"), ("Hamming", "165 / 133", "305 / 134")],
}

# The (72,64) Hsiao matrix of OpenTitan, as a user who must keep it would give it.
_OPENTITAN_MATRIX = (
    "linear:n=72,h=0x019B000000001FFFFF/0x027900000FFFE0003F/0x04DC003FF003E007C1/"
    "0x08370FC0F03C207842/0x10EA71C711C4438884/0x202FB65926488C9108/0x40E6DAAA4A91152210/"
    "0x80D5ED348D221A4420"
)


def litex(k: int, kind: str) -> str:
    core = ECCEncoder(k) if kind == "encoder" else ECCDecoder(k)
    ports = {core.i, core.o}
    if kind == "decoder":
        core.comb += core.enable.eq(1)
        ports |= {core.sec, core.ded}
    return str(convert(core, ports))


def secded() -> Table:
    rows = [["Core", "Source", "iCE40", "ECP5"]]
    for (k, kind), quoted in _OPENTITAN.items():
        outputs = FLAGS if kind == "decoder" else ()
        rows.append(
            [f"`secded:{k}` {kind}", "**ecc-hdl**", *cells(ours(f"secded:{k}", kind), outputs)]
        )
        rows += [
            ["", f"OpenTitan 34ceb5e, {style} (quoted)", *figures] for style, *figures in quoted
        ]
        rows.append(["", f"LiteX {version('litex')}", *cells(litex(k, kind))])
    for label, verilog, outputs in [
        (
            "`linear:` decoder, OpenTitan's (72,64) Hsiao matrix",
            ours(_OPENTITAN_MATRIX, "decoder"),
            FLAGS,
        ),
        ("`secded:64` decoder, `--pipeline 2`", ours("secded:64", "decoder", pipeline=2), FLAGS),
        ("`secded:128` encoder", ours("secded:128", "encoder"), ()),
        ("`secded:128` decoder", ours("secded:128", "decoder"), FLAGS),
        ("`secded:32` ram, 512 words", ours("secded:32", "ram"), ()),
        ("`secded:32` ram, `--pipeline max`", ours("secded:32", "ram", pipeline="max"), ()),
        *(
            (f"`secded:32` {kind}{said}", ours("secded:32", kind, pipeline=pipeline), ())
            for kind in ("dual-port-ram", "fifo")
            for said, pipeline in ((", 512 words", 0), (", `--pipeline max`", "max"))
        ),
    ]:
        rows.append([label, "**ecc-hdl**", *cells(verilog, outputs)])
    return rows


def classic() -> Table:
    cores = [
        ("hamming:15,11", "encoder"),
        ("hamming:15,11", "decoder"),
        ("hamming:15,11", "stream-encoder"),
        ("hamming:15,11", "stream-decoder"),
        ("cyclic:15,poly=0x1d1", "stream-decoder"),
        ("cyclic:23,poly=0xc75", "stream-decoder"),
    ]
    rows = [[f"`{spec}` {kind}", *cells(ours(spec, kind))] for spec, kind in cores]
    pipelined = ours("golay:23", "stream-decoder", pipeline="max")
    rows.append(["`golay:23` stream-decoder, `--pipeline max`", *cells(pipelined)])
    rows.append(["`golay:24` decoder", *cells(ours("golay:24", "decoder"))])
    return [["Core, with all its outputs", "iCE40", "ECP5"], *rows]
