"""Each stage of the algebraic decoder against the model's same stage."""

import numpy as np
import pytest
from amaranth import Module
from amaranth.sim import Simulator

import ecc_hdl
from ecc_hdl.gateware.algebraic.search import Chien, Forney
from ecc_hdl.gateware.algebraic.solver import FoldedSolver, PairSolver
from ecc_hdl.gateware.algebraic.syndromes import Syndromes


def joined(elements, bits=4):
    return sum(int(element) << bits * i for i, element in enumerate(elements))


def cases(spec):
    """Blocks in the order sent, with up to one error too many."""
    code, rng = ecc_hdl.code(spec), np.random.default_rng(1)
    weights = [i % (code.radius + 2) for i in range(15)]
    blocks = code.in_sending_order(
        code.encode(code.random_messages(rng, 15)) ^ code.random_errors(rng, weights)
    )
    return code.roots, blocks, code.roots.syndromes(blocks)


def run(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


async def pulse(ctx, start, clocks):
    ctx.set(start, 1)
    await ctx.tick()
    ctx.set(start, 0)
    await ctx.tick().repeat(clocks - 1)


@pytest.mark.parametrize(
    "spec, basis, lanes", [("rs:13,8,fcr=2", [1, 2, 4, 8], 1), ("bch:15,5", [1], 3)]
)
def test_syndromes(spec, basis, lanes):
    roots, blocks, expected = cases(spec)
    stage = Syndromes(roots, basis, lanes, hold=True)

    async def bench(ctx):
        ctx.set(stage.valid, 1)
        for block, values in zip(blocks, expected, strict=True):
            for first in range(0, roots.n, lanes):
                ctx.set(stage.data, joined(block[first : first + lanes], len(basis)))
                ctx.set(stage.last, first + lanes == roots.n)
                await ctx.tick()
            assert (ctx.get(stage.done), ctx.get(stage.values)) == (1, joined(values))

    run(stage, bench)


@pytest.mark.parametrize("clocks, processors", [(20, 3), (40, 2), (999, 1)])
def test_the_folded_solver(clocks, processors):
    roots, _, syndromes = cases("rs:13,8,fcr=2")
    stage = FoldedSolver(roots, clocks)
    assert stage.processors == processors

    async def bench(ctx):
        for values, locator, evaluator, degree, failed in zip(
            syndromes, *roots.solve(syndromes), strict=True
        ):
            ctx.set(stage.syndromes, joined(values))
            await pulse(ctx, stage.start, stage.latency)
            got = [ctx.get(s) for s in (stage.done, stage.locator, stage.evaluator, stage.failed)]
            assert got == [1, joined(locator), joined(evaluator), failed]
            assert failed or ctx.get(stage.degree) == degree

    run(stage, bench)


def test_the_pair_solver_finds_the_same_roots():
    roots, _, syndromes = cases("bch:15,7")
    stage = PairSolver(roots)

    async def bench(ctx):
        for values, places, failed in zip(syndromes, *roots.locate(syndromes)[1:], strict=True):
            ctx.set(stage.syndromes, joined(values))
            await pulse(ctx, stage.start, stage.latency)
            found = roots.search(
                np.array([[ctx.get(stage.locator) >> 4 * i & 15 for i in range(3)]])
            )[0]
            assert (found.sum() != ctx.get(stage.degree)) == failed
            assert failed or np.array_equal(found, places)

    run(stage, bench)


def test_chien_and_forney():
    roots, _, syndromes = cases("rs:13,7,fcr=2,prim=7")
    solution, m = roots.solve(syndromes), Module()
    m.submodules.chien = chien = Chien(roots, 3)
    m.submodules.forney = forney = Forney(roots, 3, [1, 2, 4, 8], chien)
    m.d.comb += [forney.start.eq(chien.start), forney.odd.eq(chien.odd)]
    expected = zip(
        *solution[:2], roots.search(solution.locator), roots.values(*solution[:2]), strict=True
    )

    async def bench(ctx):
        for locator, evaluator, places, values in expected:
            ctx.set(chien.locator, joined(locator))
            ctx.set(forney.evaluator, joined(evaluator))
            seen = []
            for clock in range(roots.n + forney.latency):
                ctx.set(chien.start, clock == 0)
                seen.append((ctx.get(chien.roots), ctx.get(forney.value)))
                await ctx.tick()
            assert [root for root, _ in seen[chien.latency :][: roots.n]] == places[::-1].tolist()
            assert [value for _, value in seen[forney.latency :]] == values[::-1].tolist()

    run(m, bench)
