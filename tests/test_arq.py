"""The link's model. Its frames are held to zlib's CRC, and its throughput to the textbook."""

import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl import UsageError
from ecc_hdl.models.arq.endpoint import BACKLOG
from ecc_hdl.models.arq.frame import Frame, Kind
from ecc_hdl.verify.exchange.scenario import Plan, Scenario
from tests.helpers import assert_refused

FAULTS = "flip", "drop", "cut", "repeat"


class Pair:
    """Two ends, which are up, and a clock."""

    def __init__(self, spec="arq:window=4,packet=4"):
        self.code, self.now = ecc_hdl.code(spec), 0
        self.a, self.b = self.new(), self.new()
        self.wait()
        assert self.a.link_up and self.b.link_up

    def new(self):
        return self.code.endpoint(10, lambda: self.now)

    def wait(self):
        self.now += 10
        self.talk()

    def talk(self):
        while carry(self.a, self.b) + carry(self.b, self.a):
            pass


def carry(source, sink):
    frames = list(iter(source.next_frame, None))
    for frame in frames:
        sink.take_frame(frame)
    return frames


def test_frames_are_as_the_manual_says():
    def checked(text):
        return bytes.fromhex(text) + zlib.crc32(bytes.fromhex(text)).to_bytes(4, "little")

    pair = Pair()
    pair.a.send(b"abcde")
    assert carry(pair.a, pair.b) == [checked("61626364 04 00 00 07"), checked("65 01 01 00 0b")]
    assert carry(pair.b, pair.a) == [checked("00 00 02 03")]
    pair.a, pair.now = pair.new(), pair.now + 10
    assert carry(pair.a, pair.b) == [checked("00 00 00 01")]
    assert carry(pair.b, pair.a) == [checked("00 00 02 02")]


@given(
    st.integers(1, 127),
    st.integers(1, 40),
    st.sampled_from(["crc32", "xmodem", "crc-5/usb", "can", "crc-82/darc"]),
    st.lists(st.sampled_from([(0,), (1,), (0, 1)]), max_size=3),
    st.integers(0, 2**16),
)
def test_packets_arrive_once_whole_and_in_order(window, packet, crc, resets, seed):
    code = ecc_hdl.code(f"arq:window={window},packet={packet},crc={crc}")
    plan = Plan("", [9, 8 + packet, 9 + 2 * packet] * 3, FAULTS, resets=resets)
    outcome = Scenario(code, 2 * code.usual_timeout, (False, False), seed, plan, 0).run()
    assert (outcome.expected, outcome.got) == ("", "")
    assert resets or outcome.packets == 18


def test_a_cut_frame_is_refused_even_where_the_crc_cannot_see_it():
    code = ecc_hdl.code("arq:crc=xmodem")
    frame = code.pack(Frame(Kind.NORMAL, payload=b"\0\0abc"))
    for damaged in frame[2:], frame + b"\0", frame + frame, bytes(code.overhead):
        assert not code.crc.decode(damaged).uncorrectable
        assert code.unpack(damaged) is None


def test_a_welcome_from_before_a_reset_is_not_believed():
    pair = Pair()
    pair.a, pair.now = pair.new(), pair.now + 10
    carry(pair.a, pair.b)
    [welcome] = carry(pair.b, pair.a)
    pair.a.send(b"old")
    carry(pair.a, pair.b)
    pair.a = pair.new()
    pair.a.take_frame(welcome)
    assert not pair.a.link_up
    pair.a.send(b"new")
    pair.wait()
    assert list(iter(pair.b.receive, None)) == [b"old", b"new"]
    assert pair.b.peer_resets == 2


def test_a_user_that_does_not_receive_holds_up_the_other_end():
    pair, packets = Pair(), [count.to_bytes(2) for count in range(BACKLOG + 6)]
    for packet in packets:
        pair.a.send(packet)
    pair.wait()
    assert pair.a.unacknowledged == 6
    received = list(iter(pair.b.receive, None))
    pair.wait()
    assert received + list(iter(pair.b.receive, None)) == packets


@pytest.mark.parametrize("window, clean", [(8, 64 / 72), (1, 1 / 3)])
def test_ber_follows_the_textbook(cli, tmp_path, window, clean):
    line = f"ber arq:window={window} --channel bsc --p 0,2e-4 --max-bits 2e6 --csv t.csv --json"
    quiet, noisy = cli(*line.split()).json["curves"][0]["points"]
    assert quiet["efficiency"] == pytest.approx(clean, rel=0.01)
    assert quiet["theory_efficiency"] == pytest.approx(clean)
    assert noisy["efficiency"] == pytest.approx(noisy["theory_efficiency"], rel=0.2)
    assert noisy["efficiency"] < 0.7 * clean
    assert (tmp_path / "build/ber.png").exists() and (tmp_path / "t.csv").exists()


def test_ber_counts_what_a_weak_crc_lets_through(cli):
    line = "ber arq:crc=crc-3/gsm --channel bsc --p 2e-3 --frame-errors 300 --timeout 400"
    assert "wrong packets passed the CRC" in cli(*line.split()).out


def test_a_spec_with_a_crc_of_its_own_can_be_read_again():
    spec = ecc_hdl.code("arq:crc=width=12 poly=0x80f init=0xfff").spec
    assert ecc_hdl.code(spec).spec == spec


@pytest.mark.parametrize(
    "line, phrase",
    [
        ("info arq:window=128", "from 1 to 127"),
        ("info arq:crc=nonsense", "unknown CRC"),
        ("info concat:arq:window=2/rs:255,239", "a way back"),
        ("generate arq: --timeout 100", "from 248"),
        ("encode arq:packet=1 0102", "1 to 1 bytes"),
        ("ber arq: hamming:7,4 --ebn0 3", "give them apart"),
        ("ber arq: --ebn0 3 --counter-bits 3", "--engine rtl"),
    ],
)
def test_refusals(cli, line, phrase):
    assert_refused(cli(*line.split()), phrase)


def test_an_endpoint_refuses_what_is_not_bytes():
    end = Pair().a
    for call, value in (end.send, b""), (end.send, "text"), (end.take_frame, None):
        with pytest.raises(UsageError, match="bytes"):
            call(value)
    with pytest.raises(UsageError, match="timeout"):
        ecc_hdl.code("arq:").endpoint(0)
