"""The models' inner loops give the same bits in Python and compiled, and Numba starts only for a
job that repays it."""

import hashlib
import os
import subprocess
import sys

import komm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.algebra import gf2
from ecc_hdl.models.convolutional.max_log_map import MaxLogMap
from ecc_hdl.models.ldpc.layered import SumProduct, layered
from ecc_hdl.models.ldpc.passing import Graph

seeds = st.integers(0, 2**32)


def python(script, folder=None, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, text=True, cwd=folder, env=os.environ | environment)


def starts_numba(*commands):
    run = f"assert not any(c.run(command.split()) for command in {commands})"
    printed = python(f"import sys, ecc_hdl.cli as c; {run}; print('numba' in sys.modules)")
    return printed.endswith("True\n")


def test_short_words_do_not_start_numba():
    words = [("turbo:lte,k=40", 132), ("conv:171,133", 60), ("ldpc:802.11n,n=648", 648)]
    assert not starts_numba(*(f"decode {spec} {'1'.ljust(n, '0')}" for spec, n in words))


def test_a_long_word_does():
    assert starts_numba(f"decode turbo:lte,k=6144 {'0' * 18444}")


@pytest.mark.parametrize("trouble", ["no folder", "full disk"])
def test_a_kernel_runs_where_it_cannot_be_kept(tmp_path, trouble):
    """Files stand where the folders would, since permissions do not stop root."""
    (tmp_path / "loop.py").write_text("def double(x): return 2 * x")
    script = "import loop; from ecc_hdl.models.kernel import Kernel; "
    if trouble == "no folder":
        (tmp_path / "__pycache__").touch()
    else:
        script += "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (1, 1)); "
    script += "print(Kernel(loop.double).taking(1e9)(21))"
    nowhere = str(tmp_path / "loop.py")
    places = {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": ""}
    assert python(script, tmp_path, PYTHONDONTWRITEBYTECODE="1", **places) == "42\n"
    assert not list(tmp_path.rglob("*.nbc"))


def soft_values(code, frames, signal):
    """Of five bits, with noise that is the same in every NumPy."""
    noise = np.frombuffer(hashlib.shake_128().digest(4 * frames * code.n), np.int8)
    noise = noise.reshape(frames, code.n, 4).sum(axis=2) // 32 + 1
    return (signal - 2 * signal * code.encode(noise[:, : code.k] % 2).astype(int) + noise).clip(
        -15, 15
    )


@pytest.mark.parametrize(
    "spec, frames, signal, digest",
    [
        ("turbo:lte,k=40", 5, 3, "9b66b380a114"),
        ("turbo:23,35,k=37,rate=1/2", 3, 4, "c7fe8c66c320"),
        ("ldpc:ccsds,n=128,decoder=min-sum", 4, 5, "94615ff1f276"),
        ("ldpc:gallager,n=48,decoder=scaled-min-sum", 9, 4, "62d189e244ed"),
    ],
)
def test_decisions_in_heavy_noise_never_change(either_way, spec, frames, signal, digest):
    """The digests are from the plain NumPy decoders that came before the kernels."""
    code = ecc_hdl.code(spec)
    values = soft_values(code, frames, signal)
    fixed = code.fixed_point(values, 5, 4) if spec.startswith("turbo") else ()
    found = *fixed, code.decode_soft(values / 3).data
    assert hashlib.sha256(b"".join(part.tobytes() for part in found)).hexdigest()[:12] == digest


@given(st.sampled_from(["7,5", "13,15", "23,35"]), st.integers(1, 5), seeds)
def test_max_log_map_compares_the_best_words_with_and_without_each_bit(
    either_way, taps, frames, seed
):
    trellis, steps = ecc_hdl.code(f"turbo:{taps},k=8").trellis, 9
    llrs = np.random.default_rng(seed).integers(-20, 20, (steps, 2, frames))
    # Every path from state 0: the decoder leaves the last state open.
    paths = gf2.to_bits(range(2**steps), steps)
    words = trellis.steps(paths)[:, :steps]
    costs, ones = np.tensordot(words, llrs)[:, None], words[..., :1] == 1
    wanted = np.where(ones, costs, np.inf).min(axis=0) - np.where(ones, np.inf, costs).min(axis=0)
    decoder = MaxLogMap(trellis, steps, steps, frames, penalty=1e5)
    assert np.array_equal(decoder.posterior(llrs[:, 0], llrs[:, 1], 0), wanted)


@given(st.integers(2, 7), seeds)
def test_sum_product_on_one_check_is_the_likeliest_of_each_bit(either_way, n, seed):
    """With no cycle it is exact. Some values are erased, and some all but certain."""
    rng, words = np.random.default_rng(seed), gf2.to_bits(range(2**n), n)
    words = words[words.sum(axis=1) % 2 == 0]
    llrs = rng.normal(size=(6, n)) * rng.choice([0, 0.1, 1, 5], (6, n))
    chances = np.exp(-llrs @ words.T)
    posterior = np.log(chances @ (1 - words) / (chances @ words))
    bits, _ = layered(Graph.of([range(n)]), llrs, SumProduct(), 1)
    clear = (np.abs(posterior) > 1e-9) & (np.abs(llrs) < 25)
    assert np.array_equal(bits[clear], posterior[clear] < 0)


@pytest.mark.parametrize("decoder", ["sum-product", "scaled-min-sum"])
def test_a_frame_takes_nothing_from_the_last_in_its_lane(decoder):
    """There are more frames than lanes, and they stop at different iterations."""
    code = ecc_hdl.code(f"ldpc:gallager,n=48,decoder={decoder}")
    llrs = soft_values(code, 300, 5) / 3
    together, alone = code.decode_soft(llrs), [code.decode_soft(row) for row in llrs]
    assert 20 < together.uncorrectable.sum() < 280
    assert np.array_equal(together.data, [result.data for result in alone])
    assert together.uncorrectable.tolist() == [result.uncorrectable for result in alone]


def test_faint_values_keep_their_signs():
    code = ecc_hdl.code("ldpc:ccsds")
    message = np.arange(code.k) % 2
    assert np.array_equal(code.decode_soft(1e-20 - 2e-20 * code.encode(message)).data, message)


@pytest.mark.parametrize("spec", ["conv:3,2", "conv:171,133", "conv:561,753,711"])
def test_viterbi_agrees_with_komm_past_a_word_of_decisions(either_way, spec):
    code = ecc_hdl.code(spec)
    taps = [gf2.reverse(g, code.trellis.constraint) for g in code.trellis.generators]
    theirs = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([taps]), 70)
    llrs = np.random.default_rng(0).normal(size=(2, theirs.length))
    wanted = komm.ViterbiDecoder(theirs, "soft").decode(llrs)
    assert np.array_equal(code.decode_soft(llrs).data, wanted)
