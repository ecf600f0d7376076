"""The cores of polar codes."""

from benchmarks.cells import THROUGHPUT, Table, placed


def cores() -> Table:
    cases = [
        ("polar:1024,512", "decoder", None, {"width": 4}),
        ("polar:512,256,crc=crc-8/smbus,list=8", "decoder", "45f", {}),
        ("polar:1024,512", "encoder", None, {}),
        ("polar:1024,512", "encoder", None, {"width": 8}),
    ]
    rows = [["Core", *THROUGHPUT]]
    for spec, kind, device, options in cases:
        name, *cells = placed(spec, f"stream-{kind}", device, **options)
        rows.append([f"{kind.title()} {name}", *cells])
    return rows
