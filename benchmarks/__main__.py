"""`python -m benchmarks [TABLE]...` measures tables again and rewrites them in the docs."""

import os
import re
import sys
from pathlib import Path

from benchmarks import (
    algebraic,
    arq,
    block,
    chains,
    convolutional,
    crc,
    cyclic,
    deep_space,
    ldpc,
    polar,
    sets,
    short,
    soft,
    speed,
    wide,
    xilinx,
)

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"
TABLES = {
    "secded": block.secded,
    "classic": block.classic,
    "wide-cyclic": cyclic.wide,
    "crc": crc.engines,
    "wide-crc": crc.wide,
    "algebraic": algebraic.cores,
    "rs-model": algebraic.models,
    "viterbi": convolutional.cores,
    "viterbi-loss": convolutional.losses,
    "viterbi-model": convolutional.models,
    "folded": convolutional.folded,
    "folded-loss": convolutional.folded_losses,
    "k15-model": convolutional.long_models,
    "deep-space": deep_space.table,
    "pioneer": deep_space.pioneer,
    "arq": arq.cores,
    "arq-efficiency": arq.efficiency,
    "soft": soft.cores,
    "soft-rates": soft.rates,
    "soft-model": soft.models,
    "ldpc": ldpc.decoders,
    "ldpc-lut6": ldpc.in_lut6s,
    "ldpc-encoders": ldpc.encoders,
    "ldpc-loss": ldpc.losses,
    "polar": polar.cores,
    "short": short.table,
    "sets": sets.table,
    "chains": chains.cores,
    "bursts": chains.bursts,
    "ccsds-ber": chains.ccsds,
    "wide-rs": wide.algebraic,
    "wide-viterbi": wide.viterbi,
    "wide-soft": wide.soft,
    "wide-chains": wide.chains,
    "wide-loss": wide.losses,
    "lut6": xilinx.peers,
    "lut6-decoders": xilinx.decoders,
    "commands": speed.commands,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(TABLES):
        sys.exit(f"no table {', '.join(unknown)}; choose from {', '.join(TABLES)}")
    os.environ["ECC_HDL_TOOLCHAIN"] = "packaged"
    for name in names or TABLES:
        header, *rows = TABLES[name]()
        lines = [f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows)]
        print(table := "".join(lines))
        before, after = re.split(rf"(?<=<!-- {name} -->\n)(?:\|.*\n)*", PAGE.read_text())
        PAGE.write_text(before + table + after)


main(sys.argv[1:])
