"""A bench of frames on a pair of streams."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ecc_hdl.flow.verilog import Design
from ecc_hdl.models.beats import Beat
from ecc_hdl.models.whole_bytes import WholeBytes
from ecc_hdl.verify.bench.mismatch import Mismatch, show, show_beats
from ecc_hdl.verify.player.streams import StreamJob, StreamRecord, Traffic
from ecc_hdl.verify.player.wiring import Sample

Judge = Callable[[list[list[Any]], bool], tuple[str, str] | None]
"""Gets the frames that came out, and whether the run was cut short.

If they are wrong, it says what was expected and what came.
"""


class Rule(NamedTuple):
    """What a frame must be like, where that is not one set of beats."""

    text: str
    holds: Callable[[list[Any]], object]
    ending: Beat | None = None
    """What its last beat must have, where that is the gist of the rule."""


@dataclass(frozen=True)
class Frame:
    """One input frame and the output frame that it must cause."""

    beats: list[Beat]
    answer: list[Beat] | Rule
    """Fields left out are free, but not X."""


@dataclass
class Scenario:
    check: str
    frames: Sequence[Frame]
    traffic: Traffic
    period: float | None
    count: int
    """What it adds to `checks`."""
    judge: Judge | None = None
    wanted: Sequence[list[Beat]] = ()
    """With a judge: frames that must come out in a row."""


@dataclass
class StreamBench:
    """Beats are given lane by lane, even for a core whose ports are whole bytes."""

    design: Design
    scenarios: list[Scenario] = field(default_factory=list)

    def add(
        self, check: str, frames: Sequence[Frame], *, period: float | None = None, **how: Any
    ) -> None:
        """Send frames; `how` is the rest of `Traffic`.

        With a `period`, they must go in within that many clocks each, and the first answer must
        start after just the latency that the datasheet states.
        """
        core: Any = self.design.core
        beats = [beat for frame in frames for beat in on_ports("s_axis", core.i, frame.beats)]
        traffic = Traffic(beats, len(frames), **how)
        self.scenarios.append(Scenario(check, frames, traffic, period, len(frames)))

    def transmit(
        self,
        check: str,
        frames: list[list[Beat]],
        judge: Judge,
        wanted: Sequence[list[Beat]] = (),
        **how: Any,
    ) -> None:
        """From reset, where frames in and out do not pair up."""
        self.add(check, [Frame(beats, []) for beats in frames], endless=True, **how)
        added = self.scenarios[-1]
        added.judge, added.wanted, added.count = judge, wanted, len(wanted or frames)
        added.traffic.frames = len(added.traffic.beats) + 1

    def interrupt(self, frames: Sequence[Frame], beats: int, clocks: int, **how: Any) -> None:
        """Send some beats of the frames, wait some clocks, and reset."""
        self.add("reset in mid-block", frames, **how)
        cut = self.scenarios[-1]
        cut.traffic = replace(cut.traffic, beats=cut.traffic.beats[:beats], reset_after=clocks)
        cut.frames, cut.count = [], 0

    @property
    def checks(self) -> Counter[str]:
        return sum((Counter({each.check: each.count}) for each in self.scenarios), Counter())

    def tally(self, records: list[StreamRecord]) -> tuple[Counter[str], Counter[str]]:
        """The checks that a run made, and those that it left out."""
        made: Counter[str] = Counter()
        missed: Counter[str] = Counter()
        for scenario, record in zip(self.scenarios, records, strict=True):
            ended = sum(beat["m_axis_tlast"] == 1 for beat in record.beats)
            count = min(ended, scenario.count) if record.cut else scenario.count
            made[scenario.check] += count
            missed[scenario.check] += record.cut and max(1, scenario.count - count)
        return +made, +missed

    def job(self, seed: int) -> StreamJob:
        core: Any = self.design.core
        longest = max(
            (len(f.beats) for s in self.scenarios for f in s.frames if not s.judge), default=0
        )
        return StreamJob(
            [scenario.traffic for scenario in self.scenarios],
            patience=2 * core.datasheet.worst_latency + 4 * longest + 200,
            seed=seed,
            strict=core.i.whole_bytes is not None,
        )

    def judge(self, records: list[StreamRecord]) -> Iterator[Mismatch]:
        core: Any = self.design.core
        for scenario, record in zip(self.scenarios, records, strict=True):
            answers, fault = _answers(record, core.o.whole_bytes)
            if fault:
                yield Mismatch(scenario.check, "a stream", "the AXI4-Stream rules", fault)
            elif scenario.judge:
                answers = answers[:-1]
                unknown = any(map(_has_x, answers))
                if verdict := ("no X", "an X") if unknown else scenario.judge(answers, record.cut):
                    yield Mismatch(
                        scenario.check, f"{len(scenario.traffic.beats):,} beats", *verdict
                    )
            elif record.cut:
                reached = replace(scenario, frames=scenario.frames[: len(answers) - 1])
                yield from _compare(reached, [*answers[:-1], []])
            elif scenario.frames:
                yield from _compare(scenario, answers)
                yield from self._time(scenario, record)

    def _time(self, scenario: Scenario, record: StreamRecord) -> Iterator[Mismatch]:
        if scenario.period is None or len(record.taken) < len(scenario.traffic.beats):
            return
        stimulus = f"{len(scenario.frames)} blocks with no stall"
        clocks = record.taken[-1] - record.taken[0] + 1
        if clocks > (allowed := round(scenario.period * len(scenario.frames))):
            yield Mismatch(scenario.check, stimulus, f"{allowed} clocks", f"{clocks} clocks")
        sheet = self.design.core.datasheet
        latency = record.sent[0] - record.taken[0] if record.sent else sheet.latency
        if not sheet.latency <= latency <= sheet.worst_latency:
            yield Mismatch(
                scenario.check, stimulus, f"latency {sheet.latency}", f"latency {latency}"
            )


def on_ports(prefix: str, port: Any, beats: list[Beat]) -> list[dict[str, int]]:
    """A frame as the values of a stream's Verilog ports."""
    beats = port.whole_bytes.to_port(beats) if port.whole_bytes else beats
    return [
        {f"{prefix}_t{key}": value for key, value in beat.items()}
        | {f"{prefix}_tlast": int(index == len(beats))}
        for index, beat in enumerate(beats, 1)
    ]


def _answers(record: StreamRecord, layout: WholeBytes | None) -> tuple[list[list[Sample]], str]:
    """The frames that came out, of which the last is unfinished or empty; and any fault."""
    answers: list[list[Sample]] = [[]]
    for ports in record.beats:
        beat = {name.removeprefix("m_axis_t"): value for name, value in ports.items()}
        lanes = layout.from_port(beat) if layout and not _has_x([beat]) else beat
        if lanes is None:
            return answers, f"a wrong tkeep, or filling that is not zero: {show(ports)}"
        answers[-1].append(lanes)
        if beat["last"] != 0:
            answers.append([])
    return answers, record.fault


def _compare(scenario: Scenario, answers: list[list[Sample]]) -> Iterator[Mismatch]:
    for index, frame in enumerate(scenario.frames):
        got = answers[min(index, len(answers) - 1)]
        ended = index < len(answers) - 1
        if not (ended and not _has_x(got) and _fits(frame.answer, got)):
            expected = (
                frame.answer.text if isinstance(frame.answer, Rule) else show_beats(frame.answer)
            )
            shown = show_beats(got) + ("" if ended else ", then silence")
            yield Mismatch(scenario.check, show_beats(frame.beats), expected, shown)
            if not ended:
                return
    if extra := answers[-1]:
        yield Mismatch(scenario.check, "no more frames", "no more output", show_beats(extra))


def _has_x(got: list[Sample]) -> bool:
    return any(isinstance(value, str) for beat in got for value in beat.values())


def _fits(answer: list[Beat] | Rule, got: Sequence[Any]) -> bool:
    if isinstance(answer, Rule):
        return bool(answer.holds(list(got)))
    pairs = zip(answer, got, strict=True)
    return len(answer) == len(got) and all(wanted.items() <= beat.items() for wanted, beat in pairs)


def starts_with(expected: list[list[Beat]]) -> Judge:
    """The first frames that come out are these."""

    def judge(got: list[list[Beat]], cut: bool) -> tuple[str, str] | None:
        for index, frame in enumerate(expected[: len(got)] if cut else expected):
            if not _fits(frame, found := got[index] if index < len(got) else []):
                return f"frame {index}: {show_beats(frame)}", show_beats(found)
        return None

    return judge
