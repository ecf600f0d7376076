"""Which code made some samples. Each family's module proposes specs, and `verdict` judges them."""

from __future__ import annotations

from collections.abc import Sequence

from ecc_hdl.catalog.identify import bch, crc, prbs, rs
from ecc_hdl.catalog.identify.samples import Sample
from ecc_hdl.catalog.identify.verdict import Verdict

_SEARCHES = {"crc": crc.identify, "prbs": prbs.identify, "rs": rs.identify, "bch": bch.identify}


def identify(family: str, samples: Sequence[Sample]) -> Verdict:
    """A sample that is given twice counts once."""
    return _SEARCHES[family](list(dict.fromkeys(samples)))
