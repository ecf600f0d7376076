"""Which words may name a module or a signal."""

from __future__ import annotations

import hashlib
import os
import re

from ecc_hdl.errors import UsageError, quote

MAX_NAME = 100

_KEYWORDS = """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit bool break buf bufif0 bufif1 byte case casex casez cell
    chandle checker class clocking cmos config const constraint context continue cover covergroup
    coverpoint cross deassign default defparam design disable dist do edge else end endcase
    endchecker endclass endclocking endconfig endfunction endgenerate endgroup endinterface
    endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable endtask
    enum event eventually expect export extends extern final first_match for force foreach forever
    fork forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins
    illegal_bins implements implies import incdir include initial inout input inside instance int
    integer interconnect interface intersect join join_any join_none large let liblist library local
    localparam logic longint macromodule mailbox matches medium modport module nand negedge nettype
    new nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed parameter
    pmos posedge primitive priority process program property protected pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime
    ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always
    s_eventually s_nexttime s_until s_until_with scalared semaphore sequence shortint shortreal
    showcancelled signed small soft solve specify specparam static string strong strong0 strong1
    struct super supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout
    time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef
    union unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wone wor wreal xnor xor
"""
KEYWORDS = frozenset(_KEYWORDS.split())
"""Of Verilog and SystemVerilog, with the few more that Icarus and Verilator reserve."""


def check_name(name: str) -> str:
    if not isinstance(name, str):
        raise UsageError(f"a module's name is text, not {quote(name)}")
    if name in KEYWORDS:
        raise UsageError(f"the name {quote(name)} is a Verilog keyword; try {name}_ecc")
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or len(name) > MAX_NAME:
        raise UsageError(
            f"{quote(name)} cannot name a module: use up to {MAX_NAME} letters, digits and "
            "underscores, and do not start with a digit"
        )
    return name


def default_name(spec: str, kind: str = "") -> str:
    """`hamming_15_11_encoder`. A long spec is cut, and kept distinct by a digest."""
    stem = "_".join(re.findall(r"[a-z0-9]+", spec.lower().replace("^", "")))
    stem = stem.replace("crc_crc_", "crc_")
    if len(stem) > 48:
        stem = f"{stem[:32].rstrip('_')}_{hashlib.sha256(os.fsencode(spec)).hexdigest()[:8]}"
    return f"{stem}_{kind.replace('-', '_')}" if kind else stem
