"""The cores of the standards' LDPC codes."""

import ecc_hdl
from benchmarks.cells import THROUGHPUT, Table, ber, label, measure, placed

WIFI, DVB, NR = "ldpc:802.11n,n=648,rate=5/6", "ldpc:dvb-s2", "ldpc:5g,graph=1,z=256,n=6144"
_SHORT = "ldpc:dvb-s2,n=16200"


def decoders() -> Table:
    return [
        ["Decoder", *THROUGHPUT],
        placed(WIFI, "stream-decoder"),
        ["WiMAX n=2304 rate 5/6, dshekhalev/FEC 717a94a (quoted)", "7,409", "34", "", ""],
        placed(DVB, "stream-decoder", "85f"),
    ]


def in_lut6s() -> Table:
    rows = [["Decoder", "LUT6s", "RAMB18s", "Data bits a clock", "Peer"]]
    for spec, options, peer in [
        (DVB, {"parallel": 180, "width": 2}, "0.96 in 41,000 to 57,000"),
        (NR, {"parallel": 64, "width": 2}, "1.0 in 8,000"),
        ("ldpc:c2", {"parallel": 73, "width": 7}, "0.28 in 4,100"),
        ("ldpc:c2", {"parallel": 47, "soft_bits": 4}, ""),
    ]:
        core = ecc_hdl.core(spec, "stream-decoder", lut_inputs=6, **options)
        found, speed = (
            measure(ecc_hdl.verilog(core, "top"), "xilinx"),
            core.datasheet.bits_per_clock,
        )
        rows.append(
            [label(spec, options), f"{found.luts:,}", str(found.brams), f"{speed:.2f}", peer]
        )
    return rows


def encoders() -> Table:
    cases = [(DVB, {}), (DVB, {"width": 8}), (NR, {}), ("ldpc:ar4ja", {}), ("ldpc:c2,n=8160", {})]
    rows = (placed(spec, "stream-encoder", **options) for spec, options in cases)
    return [["Encoder", *THROUGHPUT], *rows]


def losses() -> Table:
    """Each published point is beside the Verilog's at a higher Eb/N0."""
    rows = [["Code", "Published: Eb/N0, dB", "FER", "Verilog: Eb/N0, dB", "FER", "95% interval"]]
    for spec, published, rate, ours in [
        (f"{_SHORT},rate=3/4,iterations=50", 2.3, "3.1e-02", 2.5),
        (f"{_SHORT},rate=8/9,iterations=50", 3.6, "9.6e-02", 3.8),
        ("ldpc:5g,k=64,n=128,iterations=20", 2.5, "6.9e-02", 2.8),
        ("ldpc:5g,k=500,n=1000,iterations=20", 1.5, "7.4e-02", 1.8),
    ]:
        [curve] = ber(spec, "--ebn0", str(ours), "--engine", "rtl", "--max-bits", "2e6")
        value, low, high = (
            f"{curve['points'][0]['fer' + end]:.1e}" for end in ("", "_low", "_high")
        )
        rows.append([f"`{spec}`", str(published), rate, str(ours), value, f"{low} to {high}"])
    return rows
