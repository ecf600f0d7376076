"""A need as people write it: 10G, 156.25MHz, 5k."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ecc_hdl.errors import UsageError, quote

if TYPE_CHECKING:
    from ecc_hdl.flow.tune.need import Need

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_NUMBER = r"((?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(e[+-]?\d{1,2})?"


def _quantity(text: str, units: str, bare: float = 1) -> float:
    """0 if it cannot be read. A number with no prefix and no unit is a count of `bare`."""
    pattern = rf"{_NUMBER} *([kmgt]?) *({units})?"
    if not (match := re.fullmatch(pattern, text.strip(), re.IGNORECASE | re.ASCII)):
        return 0
    digits, power, prefix, unit = match.groups("")
    scale = _PREFIXES[prefix.lower()] if prefix or unit else bare
    return float(digits.replace(",", "") + power) * scale


def _mbit_s(text: str) -> float:
    if re.search(r"(B|(?i:bytes?))(/s|ps)?$", text.strip()):
        raise UsageError(f"--throughput counts bits, as in 10Gbit/s, but {quote(text)} is in bytes")
    # A bare 300 or 10000 is far more likely to mean Mbit/s than what it says.
    bits = _quantity(text, "(?:bits?|b)(?:/s|ps)?")
    if not (1e5 if text.strip()[-1:].isdigit() else 1e3) <= bits <= 1e14:
        raise UsageError(
            "--throughput takes a rate with its unit, from 1k to 100T, such as 10G, 2.5Gbit/s or "
            f"300M, not {quote(text)}"
        )
    return bits / 1e6


def _mhz(text: str) -> float:
    if not 1e3 <= (hertz := _quantity(text, "hz", bare=1e6)) <= 1e10:
        raise UsageError(f"--mhz takes 0.001 to 10000 MHz, such as 156.25, not {quote(text)}")
    return hertz / 1e6


def _luts(text: str) -> int:
    luts = round(_quantity(text, "luts?"), 6)
    if not 1 <= luts <= 1e8 or luts % 1:
        raise UsageError(
            f"--luts takes a whole number from 1 to 100M, such as 5000 or 5k, not {quote(text)}"
        )
    return int(luts)


def read_need(throughput: str | None, mhz: str | None, luts: str | None) -> Need:
    from ecc_hdl.flow.tune.need import Need

    if throughput is mhz is luts is None:
        raise UsageError("say what is needed: --throughput 10G, --mhz 200, --luts 5000, or a mix")
    return Need(
        None if throughput is None else _mbit_s(throughput),
        None if mhz is None else _mhz(mhz),
        None if luts is None else _luts(luts),
    )


def show_rate(mbit_s: float) -> str:
    scale, prefix = (1e3, "G") if mbit_s >= 1e3 else (1, "M") if mbit_s >= 1 else (1e-3, "k")
    return f"{float(f'{mbit_s / scale:.5g}'):g} {prefix}bit/s"


def show_need(need: Need) -> str:
    speeds = [
        show_rate(need.mbit_s) if need.mbit_s else "",
        f"{need.mhz:.10g} MHz" if need.mhz else "",
    ]
    parts = [" at ".join(filter(None, speeds)), f"at most {need.luts:,} LUTs" if need.luts else ""]
    return " in ".join(filter(None, parts))
