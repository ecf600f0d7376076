from ecc_hdl.cli import main

main()
