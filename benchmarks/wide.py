"""Cores that take several symbols a clock, on the ECP5. They are large, so each is placed once."""

from typing import Any

import numpy as np

import ecc_hdl
from benchmarks.cells import Table, measure
from ecc_hdl.models.stream import Stream

_HEADER = ["Core", "Options", "LUTs", "Block RAMs", "MHz", "Gbit/s", "LUTs per Gbit/s", "Latency"]
_LTE = "turbo:lte,k=6144"
Case = tuple[str, str, list[dict[str, Any]]]


def _widths(spec: str, kind: str, *widths: int) -> Case:
    return spec, kind, [{"width": width} for width in widths]


def _table(*cases: Case) -> Table:
    rows = [_HEADER]
    for spec, kind, choices in cases:
        for index, options in enumerate(choices):
            core = ecc_hdl.core(spec, f"stream-{kind}", **options)
            found, sheet = measure(ecc_hdl.verilog(core, "top"), "ecp5", seeds=1), core.datasheet
            speed = found.fmax_mhz * sheet.bits_per_clock / 1000
            rows.append(
                [
                    "" if index else f"`{spec}` {kind}",
                    f"`{' '.join(f'--{key} {value}' for key, value in options.items())}`",
                    *(f"{count:,.0f}" for count in (found.luts, found.brams, found.fmax_mhz)),
                    f"{speed:.3g}",
                    f"{found.luts / speed:,.0f}",
                    "up to " * bool(sheet.latency_spread) + f"{sheet.worst_latency:,}",
                ]
            )
    return rows


def algebraic() -> Table:
    return _table(
        _widths("rs:255,239", "encoder", 2, 4, 8),
        _widths("rs:255,239", "decoder", 2, 4, 8),
        _widths("rs:kr4", "encoder", 16),
        _widths("rs:kr4", "decoder", 16),
        _widths("rs:kp4", "decoder", 16),
        _widths("bch:k=4096,t=4", "decoder", 8, 16, 32),
    )


def viterbi() -> Table:
    return _table(
        _widths("conv:171,133", "encoder", 4, 8, 16), _widths("conv:171,133", "decoder", 1, 2, 4)
    )


def soft() -> Table:
    return _table(
        _widths("ldpc:802.11n,n=648,rate=5/6", "encoder", 3, 9, 27),
        _widths(_LTE, "encoder", 4, 8, 16),
        (_LTE, "decoder", [{"width": 3, "parallel": units} for units in (2, 4, 8)]),
    )


def chains() -> Table:
    return _table(
        _widths("chain:ccsds", "encoder", 8),
        _widths("chain:ccsds", "decoder", 1, 2, 6),
        _widths("chain:dvb", "decoder", 6),
    )


def _errors(spec: str, bits: int, ebn0: float, frames: int, gain: float, *choices: dict) -> list:
    """The bit errors of each core's bit-exact model, all on the same noise."""
    block, rng = ecc_hdl.code(spec).as_block(bits), np.random.default_rng(0)
    cores = [ecc_hdl.core(spec, "stream-decoder", **options) for options in choices]
    errors, top = np.zeros(len(cores), int), cores[0].takes.strongest
    noise = (2 * block.rate * 10 ** (ebn0 / 10)) ** -0.5
    for _ in range(frames // 50):
        messages = block.random_messages(rng, 50)
        values = 1 - 2.0 * block.encode(messages) + rng.normal(0, noise, (50, block.n))
        received = Stream.of(np.rint(gain * values).clip(-top, top).astype(int))
        errors += [(core.reference(received).values != messages).sum() for core in cores]
    return list(errors / (frames * bits))


def losses() -> Table:
    """The loss is read off the line through the serial core's rates at two signal levels."""
    rows = [["Decoder", "Eb/N0, dB", "BER", "BER of the serial core", "Loss, dB"]]
    for spec, bits, ebn0, step, frames, gain, option, values in [
        ("conv:171,133", 8192, 3.5, 0.2, 2000, 2, "width", (4, 16)),
        (_LTE, 6144, 0.6, 0.1, 2000, 8, "parallel", (8,)),
    ]:
        wide = [{option: value} for value in values]
        serial, *rates = _errors(spec, bits, ebn0, frames, gain, {}, *wide)
        [worse] = _errors(spec, bits, ebn0 - step, frames, gain, {})
        for value, rate in zip(values, rates, strict=True):
            loss = step * np.log(rate / serial) / np.log(worse / serial)
            label = f"`{spec} --{option} {value}`"
            rows.append([label, str(ebn0), f"{rate:.2e}", f"{serial:.2e}", f"{loss:.3f}"])
    return rows
