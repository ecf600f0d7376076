"""A generated decoder, compiled with Verilator and fed whole batches."""

from __future__ import annotations

import hashlib
import math
import os
import shutil
import subprocess
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, join_symbols, ones
from ecc_hdl.errors import Failure, UsageError
from ecc_hdl.flow import tools
from ecc_hdl.flow.cache import cache_folder
from ecc_hdl.flow.files import replacing
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.chain.cores import Receiver
from ecc_hdl.gateware.stream.ports import Format, StreamDecoder
from ecc_hdl.models.chain.code import Transmission
from ecc_hdl.models.code import BlockCode
from ecc_hdl.models.convolutional.code import Terminated
from ecc_hdl.verify.verilator import verilator_workspace

_MISSING = 2**31 + 1
"""The status of a frame that never came out."""


class CompiledDecoder:
    """Holds only text and numbers, so that it can be sent to a worker, which compiles
    it if need be.
    """

    def __init__(self, design: Design) -> None:
        core: Any = design.core
        self._widths = widths = {port.name: port.width for port in design.ports}
        self._stream = isinstance(core, StreamDecoder | Receiver)
        if not (self._stream or ("data" in widths and core.kind.endswith("decoder"))):
            raise UsageError(f"--engine rtl measures a decoder, and the {core.kind} is not one")
        self._verilog, self._top = design.verilog, design.name
        self.soft_bits: int = getattr(core, "soft_bits", 0)
        self._input = next(name for name in ("s_axis_tdata", "codeword", "llrs") if name in widths)
        self._defines = [f"-DINPUT={self._input}", f"-DLATENCY={core.datasheet.worst_latency}"]
        optional = ("clk", "s_axis_tvalid", "s_axis_tkeep", "s_axis_tuser", "uncorrectable")
        self._defines += [f"-DHAS_{name}" for name in optional if name in widths]
        self._harness = (resources.files(__package__) / "harness.cpp").read_text()
        self.digest = hashlib.sha256(
            repr((self._verilog, self._harness, self._defines)).encode()
        ).hexdigest()[:20]

    def program(self) -> Path:
        path = cache_folder("ecc-hdl") / f"{self._top}-{self.digest}"
        if not os.access(path, os.X_OK):
            with verilator_workspace() as (folder, env):
                (folder / "design.v").write_text(self._verilog)
                (folder / "harness.cpp").write_text(self._harness)
                flags = "--cc --exe --build -j 0 -O3 --prefix Vtop -o run".split()
                flags += ["--top-module", self._top, "-CFLAGS", " ".join(self._defines)]
                flags += ["-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0"]
                tools.run(["verilator", *flags, "design.v", "harness.cpp"], folder, env)
                with replacing(path) as file, (folder / "obj_dir/run").open("rb") as built:
                    shutil.copyfileobj(built, file)
                    os.chmod(file.name, 0o755)
        return path

    def decode(
        self, code: BlockCode, received: Bits, erased: Bits | None = None
    ) -> tuple[Bits, Bits]:
        """The messages, and each frame's status: bit 0 uncorrectable, and the count above it."""
        if isinstance(code, Transmission):
            return self._receive(code, received)
        frames, bits = len(received), self.soft_bits or code.symbol_bits
        if self._stream:
            received = code.in_sending_order(received)
        if isinstance(code, Terminated):
            received = code.convolutional.depuncture(received).reshape(frames, -1)
        values = received < 0 if self.soft_bits == 1 else received
        result = Format(code.k, code.symbol_bits)
        [data], [status] = self._run(values[None], bits, result, frames, erased)
        if (status == _MISSING).any():
            raise Failure(f"{self._top} failed in Verilator: it hung")
        return code.in_sending_order(data) if self._stream else data, status

    def _receive(self, code: Transmission, received: Bits) -> tuple[Bits, Bits]:
        """Each transmission runs from reset. The status is only whether a frame was flagged."""
        chain, runs = code.chain, len(received)
        values = received if self.soft_bits else join_symbols(received, chain.channel_bits)
        size, early = math.ceil(chain.channel_frame), 0
        if chain.finds_frames:
            # A noiseless lead-in gives the lock, and half a frame of silence pushes the end out.
            lead = chain.lead_in()
            early = int(len(lead) / chain.channel_frame)
            if self.soft_bits:
                lead = (1 - 2 * lead) * ones(self.soft_bits - 1)
                # With its end erased, the trellis may reach the state that a word starts in.
                lead[-16:] = 0
            values = np.hstack([np.tile(lead, (runs, 1)), values, np.zeros((runs, size // 2), int)])
            size = values.shape[1]
        data, status = self._run(
            values.reshape(runs, -1, size),
            self.soft_bits or chain.channel_bits,
            Format(chain.frame, chain.bits),
            early + code.frames + chain.spare_frames,
        )
        wanted = slice(early, early + code.frames)
        return code.message_of(data[:, wanted]), (status[:, wanted] & 1).max(axis=1)

    def _run(
        self, values: Bits, bits: int, result: Format, most: int, erased: Bits | None = None
    ) -> tuple[Bits, Bits]:
        """Runs of frames of symbols, to as many runs of `most` frames, and their status.

        If a run gives fewer, its first frames are taken to be the missing ones.
        """
        runs, frames, size = values.shape
        lanes = self._widths[self._input] // bits
        padded = np.pad(values.astype(np.uint16), ((0, 0), (0, 0), (0, -size % lanes)))
        planes = (padded[..., None] >> np.arange(bits, dtype=np.uint16) & 1).astype(np.uint8)
        beats = np.packbits(
            planes.reshape(runs * frames, -1, lanes * bits), axis=2, bitorder="little"
        )
        marks = np.zeros((*beats.shape[:2], 1), np.uint8)
        if erased is not None and "s_axis_tuser" in self._widths:
            marks[..., 0] = erased
        width = self._widths["m_axis_tdata" if self._stream else "data"]
        out_beats, out_bytes = -(-result.symbols * result.bits // width), -(-width // 8)
        keeps = ones(lanes), ones((size - 1) % lanes + 1)
        sizes = runs, frames, *beats.shape[1:], most, out_beats, out_bytes, *keeps
        done = subprocess.run(
            [self.program(), *(str(size % 2**64) for size in sizes)],
            input=np.concatenate([beats, marks], axis=2).tobytes(),
            capture_output=True,
        )
        if done.returncode:
            raise Failure(f"{self._top} failed in Verilator: {done.stderr.decode().strip()}")
        rows = np.frombuffer(done.stdout, np.uint8).reshape(runs, most, -1)
        words = rows[..., :-4].reshape(runs, most, out_beats, out_bytes)
        planes = np.unpackbits(words, axis=3, count=width, bitorder="little")
        planes = planes.reshape(runs, most, -1, result.bits)[:, :, : result.symbols]
        data = (planes << np.arange(result.bits, dtype=np.uint16)).sum(axis=3, dtype=np.uint16)
        return data, rows[..., -4:].copy().view("<u4")[..., 0]
