"""The two kinds of bench: a value for every clock, and frames on a pair of streams."""

from ecc_hdl.verify.bench.cycles import CycleBench
from ecc_hdl.verify.bench.mismatch import Mismatch, show, show_beats
from ecc_hdl.verify.bench.streams import Frame, Judge, Rule, StreamBench, starts_with

__all__ = [
    "CycleBench",
    "Frame",
    "Judge",
    "Mismatch",
    "Rule",
    "StreamBench",
    "show",
    "show_beats",
    "starts_with",
]
