from hypothesis import given, seed
from hypothesis import strategies as st

from ecc_hdl.models.machine import Machine


def bits(count):
    return st.lists(st.integers(0, 1), min_size=count, max_size=count)


@seed(1)
@given(st.integers(1, 8), st.integers(0, 3), st.integers(0, 13), st.data())
def test_steps_at_once_equal_single_steps(size, input_bits, steps, data):
    rows = st.integers(0, 2 ** (size + input_bits) - 1)
    following = data.draw(st.lists(rows, min_size=size, max_size=size))
    machine = Machine(following, data.draw(st.lists(rows, max_size=3)), input_bits)
    start = data.draw(bits(size))

    state, inputs, outputs = start, [], []
    for _ in range(steps):
        taken = data.draw(bits(input_bits))
        state, given_out = machine.step(state, taken)
        inputs += taken
        outputs += given_out

    at_once = machine.stepped(steps)
    assert at_once.step(start, inputs) == (state, outputs)
    assert at_once.without_input().step(start, []) == at_once.step(start, [0] * len(inputs))
