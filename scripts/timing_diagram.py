"""Draws docs/stream-timing.svg from a simulation of the Verilog. Run it to renew the picture."""

from pathlib import Path

import schemdraw
from schemdraw.logic import TimingDiagram

import ecc_hdl
from ecc_hdl.flow.verilog import export
from ecc_hdl.verify.player.cycles import CycleJob
from ecc_hdl.verify.simulators import play

PICTURE = Path(__file__).resolve().parent.parent / "docs/stream-timing.svg"
MESSAGE, WRONG_BIT = [1, 0, 1, 1], 1
SOURCE_PAUSES, SINK_PAUSES, CLOCKS = {3}, {10, 11}, 20


def simulated():
    """The ports in each clock after reset, for one block. A beat that is not valid is None."""
    code = ecc_hdl.code("hamming:7,4")
    design = export(ecc_hdl.core(code, "stream-decoder"))
    word = code.encode(MESSAGE[::-1])[::-1].tolist()
    word[WRONG_BIT] ^= 1
    inputs = [{"rst": 1}]
    for clock in range(CLOCKS):
        valid = bool(word) and clock > 0 and clock not in SOURCE_PAUSES
        beat = {"s_axis_tdata": word.pop(0), "s_axis_tlast": int(not word)} if valid else {}
        handshake = {"s_axis_tvalid": int(valid), "m_axis_tready": int(clock not in SINK_PAUSES)}
        inputs.append({"rst": 0} | beat | handshake)
    outputs = [port.name for port in design.ports if port.direction == "output"]
    samples, _ = play(design, CycleJob(inputs, outputs, clocked=True))
    rows = [inputs[clock] | samples[clock] for clock in range(1, len(inputs))]
    assert all(row["s_axis_tready"] for row in rows), "this source does not wait for tready"
    return rows


def wave(rows, port):
    """In WaveJSON. A stream's payload is hatched while it is not valid."""
    side, field = port.split("_t")
    marks, labels, before = "", [], None
    for row in rows:
        valid = field in ("valid", "ready") or row[f"{side}_tvalid"]
        if not valid or (field == "user" and not row[f"{side}_tlast"]):
            mark = "x"
        elif field in ("data", "user"):
            held = before and before[f"{side}_tvalid"] and not before[f"{side}_tready"]
            mark = "." if held else "="
            labels += [] if held else [str(row[port])]
        else:
            mark = str(row[port])
        marks += "." if mark in "01x" and marks.rstrip(".")[-1:] == mark else mark
        before = row
    return {"name": port, "wave": marks, "data": labels}


def drawing():
    rows = simulated()
    signals = [{"name": "clk", "wave": "p" + "." * (len(rows) - 1)}]
    for side in "s_axis", "m_axis":
        ports = (f"{side}_t{field}" for field in ("valid", "ready", "data", "last", "user"))
        signals += [{}, *(wave(rows, port) for port in ports if port in rows[1])]
    picture = schemdraw.Drawing(canvas="svg", show=False)
    picture.config(bgcolor="white", margin=0.4)
    picture.add(TimingDiagram({"signal": signals, "head": {"tock": 0}}, risetime=0.08))
    return picture.get_imagedata("svg")


if __name__ == "__main__":
    PICTURE.write_bytes(drawing())
