"""CRCs on bits, end bits, the forms of a scrambler, and start values from a port."""

import re
from dataclasses import replace

import pytest
from amaranth import Cat, Module, Signal
from amaranth.sim import Simulator

import ecc_hdl
from ecc_hdl.flow.diagram import diagram
from ecc_hdl.models.beats import beats_of
from ecc_hdl.verify.bench import CycleBench, Frame, StreamBench
from ecc_hdl.verify.proof import prove
from ecc_hdl.verify.simulate import simulate
from sim.helpers import assert_passes, check, design
from sim.test_testbench import assert_pass, assert_the_example_is_true
from tests.lfsr_vectors import (
    BLE_CHANNEL,
    BLE_INIT,
    BLE_ON_AIR,
    BLE_PDU,
    SD_RESET,
    USB_TOKEN,
    USB_TOKEN_FIELDS,
    sent,
)

PORT, STRICT = {"init_port": True}, {"axis": "strict"}
GALOIS_FEEDBACK = "prbs:pcie,scrambler=multiplicative"
ODD = "crc:width=10,poly=0x233,init=0x123,refin=yes,refout=no,xorout=0x0f1,end=1101001"


def swept(*case):
    return pytest.param(*case, marks=pytest.mark.sweep)


@pytest.mark.parametrize(
    "spec, kind, options",
    [
        swept("crc:crc-5/usb", "append", {"width": 2, "pipeline": 2} | PORT),
        ("crc:sd", "check", {"width": 4} | PORT),
        ("crc:sd", "engine", {"width": 16, "keep": True, "pipeline": 2} | PORT),
        ("prbs:ble", "scrambler", {"width": 8} | PORT),
        swept("prbs:ccsds", "stream-encoder", {"width": 4} | PORT | STRICT),
        *(
            swept(spec, kind, options)
            for kind in ("append", "check")
            for spec, options in [
                ("crc:can", {"width": 1}),
                ("crc:can,end=1", {"width": 2, "reset": "async-low"}),
                ("crc:crc-11/flexray", {"width": 4, "pipeline": "max"} | STRICT),
                ("crc:crc32", {"width": 4}),
                ("crc:usb-token", {"width": 16} | PORT | STRICT),
                ("crc:sd", {}),
                ("crc:ble", {"width": 32, "pipeline": 3} | PORT),
                (ODD, {"width": 24, "pipeline": 1} | PORT),
                (ODD, {"width": 13, "plain": True}),
            ]
        ),
        swept("crc:ble", "engine", PORT),
        swept("crc:crc32", "engine", {"width": 64, "pipeline": "max"} | PORT),
        swept("crc:usb-token", "engine", {"width": 4, "keep": True} | PORT),
        swept("crc:sd,end=00", "engine", {"width": 1, "reset": "async-high"}),
        swept(ODD, "engine", {"width": 3, "pipeline": 1} | PORT),
        *(
            swept(spec, kind, {"width": width} | options)
            for kind in ("generator", "scrambler", "descrambler", "stream-decoder")
            for spec, width, options in [
                ("prbs:pcie", 32, {}),
                ("prbs:ccsds-long,invert=yes", 5, PORT),
                ("prbs:dvb", 1, PORT),
                (GALOIS_FEEDBACK, 3, PORT),
            ]
        ),
    ],
)
def test_simulated_and_proved(spec, kind, options):
    check(spec, kind, **options)
    assert not [v for v in prove(design(spec, kind, **options)) if v.counterexample]


@pytest.mark.sweep
@pytest.mark.parametrize(
    "spec, kind, options",
    [
        ("crc:sd,init=0x15", "engine", {"pipeline": 1}),
        ("crc:usb-token", "engine", {"width": 5, "keep": True}),
        ("crc:can,end=1", "append", {"width": 4} | STRICT),
        ("crc:ble", "check", {"width": 16}),
        ("prbs:ble", "generator", {"width": 8}),
        ("prbs:dvb", "stream-decoder", {"width": 8} | STRICT),
        ("prbs:ble", "stream-encoder", {"width": 5} | STRICT),
    ],
)
def test_test_benches_and_examples(spec, kind, options):
    assert_pass(made := design(spec, kind, **options | PORT))
    assert_the_example_is_true(made)


@pytest.mark.parametrize("spec, width", [("prbs:ble", 8), swept("prbs:ccsds-long", 3)])
def test_checkers(spec, width):
    check(spec, "checker", width=width)


@pytest.mark.parametrize(
    "spec, width, message, word",
    [
        ("crc:sd", 8, list(bytes.fromhex(SD_RESET[:-2])), list(bytes.fromhex(SD_RESET))),
        swept("crc:crc-5/usb", 4, USB_TOKEN_FIELDS, sent(USB_TOKEN)),
        swept("crc:sd", 1, sent(SD_RESET[:-2], "big"), sent(SD_RESET, "big")),
        swept("crc:usb-token", 8, USB_TOKEN_FIELDS, sent(USB_TOKEN)),
    ],
)
def test_real_frames(spec, width, message, word):
    for kind, given, wanted in ("append", message, word), ("check", word, message):
        bench = StreamBench(made := design(spec, kind, width=width))
        answer = beats_of(made.core.gives, wanted)
        answer[-1] |= {"user": 0} if kind == "check" else {}
        bench.add("the frame", [Frame(beats_of(made.core.takes, given), answer)])
        assert_passes(bench)


def test_a_bluetooth_le_packet_from_ports():
    whitening = ecc_hdl.code(f"prbs:ble,channel={BLE_CHANNEL}")
    packet = whitening.decode(BLE_ON_AIR).data.tolist()
    assert packet[:-24] == sent(BLE_PDU)
    engine = CycleBench(design("crc:ble", "engine", width=1, **PORT))
    scrambler = CycleBench(design("prbs:ble", "scrambler", **PORT))
    for index, (bit, on_air) in enumerate(zip(packet, BLE_ON_AIR, strict=True)):
        first = int(index == 0)
        engine.drive(start=first, valid=1, data=bit, init=BLE_INIT * first)
        scrambler.drive(start=first, valid=1, data=bit, init=(0x40 | BLE_CHANNEL) * first)
        scrambler.expect("on the air", {"scrambled": on_air}, after=1)
    engine.expect("its CRC", {"match": 1}, after=1)
    assert_passes(engine)
    assert_passes(scrambler)


def test_connect_leaves_a_start_value_to_its_user():
    m, got = Module(), []
    m.submodules.crc = crc = ecc_hdl.core("crc:ble", "append", width=1, **PORT)
    m.submodules.whitener = whitener = ecc_hdl.core("prbs:ble", "stream-encoder", **PORT)
    ecc_hdl.connect(m, crc, whitener)
    m.d.comb += [crc.i.p.init.eq(BLE_INIT), whitener.i.p.init.eq(0x40 | BLE_CHANNEL)]
    beat = Signal(2)
    m.d.comb += Cat(crc.i.p.data, crc.i.p.last).eq(beat)

    async def run(context):
        bits = sent(BLE_PDU)
        context.set(whitener.o.ready, 1)
        for clock in range(len(BLE_ON_AIR) + 8):
            context.set(crc.i.valid, clock < len(bits))
            context.set(beat, bits[clock % len(bits)] + 2 * (clock == len(bits) - 1))
            got.extend([context.get(whitener.o.p.data)] * context.get(whitener.o.valid))
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(run)
    simulator.run()
    assert got == BLE_ON_AIR


@pytest.mark.parametrize(
    "spec, kind, options, old, new",
    [
        swept("prbs:ble", "generator", PORT, r"init\[0\]", "1'b1"),
        swept("crc:ble", "engine", PORT, r"init\[0\]", "1'b1"),
        swept("crc:sd", "engine", {}, r"(latest = )[^;]*", r"\g<1>1'b1"),
        swept("crc:sd", "check", {"width": 2}, r"(latest = )[^;]*", r"\g<1>1'b1"),
        swept("crc:can", "append", {"width": 4} | PORT, r"(= [^;]*)s_axis_tuser", r"\g<1>15'd0"),
        swept("prbs:pcie", "stream-decoder", PORT, r"(= [^;]*)s_axis_tuser", r"\g<1>16'hffff"),
    ],
)
def test_a_planted_fault_is_found(spec, kind, options, old, new):
    made = design(spec, kind, **options)
    head, body = made.verilog.split(");\n\n", 1)
    body, count = re.subn(old, new, body)
    faulty = replace(made, verilog=f"{head});\n\n{body}")
    assert count and simulate(faulty).mismatches
    assert any(verdict.counterexample for verdict in prove(faulty))


@pytest.mark.parametrize(
    "command, result",
    [
        ("crc:crc-5/usb 10010000100 --core append --width 4", {"output": "1001000010001101"}),
        swept("crc:usb-token 10010000100 --core engine --init-port", {"crc": "0x16", "match": 0}),
        swept(
            "prbs:ccsds 000000000000 --core stream-encoder --init-port", {"output": "111111110100"}
        ),
    ],
)
def test_traces(cli, command, result):
    assert cli("trace", *command.split(), "--json").json["result"] == result


@pytest.mark.sweep
@pytest.mark.parametrize("spec", ["prbs:ble", "prbs:ccsds", GALOIS_FEEDBACK])
@pytest.mark.parametrize("kind", ["generator", "scrambler", "descrambler"])
def test_diagrams_name_the_port(spec, kind):
    assert "port init" in diagram(ecc_hdl.core(spec, kind, **PORT), "top")
