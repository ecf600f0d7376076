"""`python lean_wasm.py SCRIPT ARGUMENT...` runs a YoWASP tool in little address space.

Wasmtime reserves 4 GiB for each of a tool's two memories, so that it need not check addresses.
Here it checks them, and reserves as the memories grow. YoWASP has no setting for that.
"""

import runpy
import sys

import wasmtime


class LeanConfig(wasmtime.Config):
    def __init__(self) -> None:
        super().__init__()
        self.memory_reservation = 0
        self.memory_guard_size = 2**16
        self.memory_reservation_for_growth = 2**27


if __name__ == "__main__":
    wasmtime.Config = LeanConfig  # type: ignore[misc]
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
