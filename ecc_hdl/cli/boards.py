"""`bitstream`."""

from __future__ import annotations

from pathlib import Path

import click

from ecc_hdl.cli import options
from ecc_hdl.cli.output import print_json, working


@click.command()
@options.spec
@click.option("--board", required=True, metavar="BOARD", help="One of those in `ecc-hdl list`.")
@options.folder
@options.as_json
def bitstream(spec: str, board: str, folder: Path, as_json: bool) -> None:
    """Build a self-test of the code for a board."""
    from ecc_hdl import catalog
    from ecc_hdl.board.boards import find_board
    from ecc_hdl.board.build import build
    from ecc_hdl.board.selftest import SelfTest
    from ecc_hdl.flow.files import check_writable, write_files
    from ecc_hdl.flow.verilog import default_name

    code, target = catalog.code(spec), find_board(board)
    check_writable(folder)
    with working(f"Building for {target.title}"):
        result = build(SelfTest(code), target)
    file = default_name(code.spec, target.name) + result.suffix
    path = write_files(folder, {file: result.bitstream})[0]
    if as_json:
        return print_json({"bitstream": str(path), **result.report()})
    click.echo(f"{path}\n{result.summary()}")
