"""The command line. Commands import what they use when they run, so that `--help` is quick."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import click

from ecc_hdl.cli import ber, boards, checks, explore, hardware, identify, monitor, words
from ecc_hdl.errors import Failure, UsageError

_COMMANDS = [
    explore.list_,
    explore.info,
    words.encode,
    words.decode,
    identify.identify,
    hardware.generate,
    checks.sim,
    checks.prove,
    hardware.synth,
    ber.ber,
    boards.bitstream,
    boards.flash,
    monitor.board,
]


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="ecc-hdl")
def cli() -> None:
    """Error-correcting codes as small, fast, verified Verilog.

    A SPEC names a code, such as hamming:15,11 or crc:crc-32. `ecc-hdl list` shows more.
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 1 if a check failed, 2 if the job cannot be done as asked."""
    # Cores are also built just to check their options, and Amaranth warns of each.
    warnings.filterwarnings("ignore", message=".* created but never used")
    try:
        return cli.main(arguments, prog_name="ecc-hdl", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        message, status = error.format_message(), 2
    except UsageError as error:
        message, status = str(error), 2
    except Failure as error:
        message, status = str(error), 1
    except click.Abort:
        message, status = "interrupted", 130
    click.echo(f"error: {message}", err=True)
    return status


def main() -> NoReturn:
    sys.exit(run())
