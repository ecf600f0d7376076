"""The models' inner loops give the same bits in Python and compiled, and Numba starts only for a
job that repays it."""

import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.algebra import gf2
from ecc_hdl.models.convolutional.max_log_map import MaxLogMap

seeds = st.integers(0, 2**32)


def python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, text=True, env=os.environ | environment)


def starts_numba(command):
    run = f"assert c.run({command.split()}) == 0"
    printed = python(f"import sys, ecc_hdl.cli as c; {run}; print('numba' in sys.modules)")
    return printed.endswith("True\n")


@pytest.mark.parametrize("spec, n", [("turbo:lte,k=40", 132)])
def test_a_short_word_does_not_start_numba(spec, n):
    assert not starts_numba(f"decode {spec} {'1'.ljust(n, '0')}")


def test_a_long_word_does():
    assert starts_numba(f"decode turbo:lte,k=6144 {'0' * 18444}")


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
    ],
)
def test_decisions_in_heavy_noise_never_change(either_way, spec, frames, signal, digest):
    """The digests are from the plain NumPy decoders that came before the kernels."""
    code = ecc_hdl.code(spec)
    values = soft_values(code, frames, signal)
    found = *code.fixed_point(values, 5, 4), code.decode_soft(values / 3).data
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
