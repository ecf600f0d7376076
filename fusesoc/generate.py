"""The script of the generator in ecc-hdl.core. FuseSoC wants it beside that file."""

from ecc_hdl.cli.fusesoc import main

main()
