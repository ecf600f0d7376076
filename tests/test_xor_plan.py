import itertools

from hypothesis import given, settings
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.gateware.xor.levels import balanced_cuts
from ecc_hdl.gateware.xor.plan import least_depth, plan


def unshared(rows, fan_in):
    return sum(-(-(row.bit_count() - 1) // (fan_in - 1)) for row in rows if row)


@settings(max_examples=25)
@given(
    st.lists(st.integers(0, 2**20 - 1), min_size=1, max_size=10).map(tuple),
    st.lists(st.integers(0, 2), min_size=20, max_size=20).map(tuple),
    st.integers(4, 6),
)
def test_a_plan_computes_its_rows_within_its_bounds(rows, arrivals, fan_in):
    network = plan(rows, arrivals, fan_in)
    values, levels = [1 << i for i in range(20)], list(arrivals)
    for gate in network.gates:
        assert 2 <= len(gate) <= fan_in
        total = 0
        for term in gate:
            total ^= values[term]
        values.append(total)
        levels.append(1 + max(levels[term] for term in gate))
    assert tuple(0 if term is None else values[term] for term in network.outputs) == rows
    assert max(levels[20:], default=0) <= least_depth(rows, arrivals, fan_in)
    assert len(network.gates) <= unshared(rows, fan_in)


def test_sharing_halves_a_crc_and_is_repeatable():
    rows = tuple(row >> 32 for row in ecc_hdl.code("crc:crc32").step_equations(64)[0])
    network = plan(rows, (0,) * 64)
    assert len(network.gates) < 0.6 * unshared(rows, 4)
    assert plan.__wrapped__(rows, (0,) * 64) == network


@given(st.integers(1, 12), st.integers(0, 15))
def test_cuts_balance(levels, stages):
    cuts = balanced_cuts(levels, stages)
    bounds = [0, *cuts, levels]
    assert len(cuts) == stages
    assert max(b - a for a, b in itertools.pairwise(bounds)) == -(-levels // (stages + 1))
