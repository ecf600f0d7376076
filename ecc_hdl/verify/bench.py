"""The two kinds of bench: a value for every clock, and frames on a pair of streams."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ecc_hdl.flow.verilog import Design
from ecc_hdl.verify.driver import CycleJob, Sample, StreamJob, StreamRecord, Traffic


@dataclass(frozen=True)
class Mismatch:
    check: str
    input: str
    expected: str
    got: str


def show(values: Mapping[str, object]) -> str:
    return " ".join(
        f"{name}={value:#x}" if isinstance(value, int) and value > 9 else f"{name}={value}"
        for name, value in values.items()
    )


class CycleBench:
    """Inputs hold until they are set again."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.checks: Counter[str] = Counter()
        self._inputs: list[dict[str, int]] = []
        self._expected: list[tuple[int, str, dict[str, int], str]] = []
        if design.clocked:
            idle = {port.name: 0 for port in design.ports if port.direction == "input"}
            self.drive(**idle | {"rst": 1})

    def drive(self, **inputs: int) -> None:
        """Add one clock. `rst` is low unless it is given."""
        self._inputs.append({"rst": 0} | inputs if self.design.clocked else inputs)

    def expect(
        self, check: str, outputs: dict[str, int], *, after: int = 0, cause: str = ""
    ) -> None:
        """The outputs `after` clocks past the one last driven. The mismatch quotes `cause`."""
        self.checks[check] += 1
        self._expected.append((len(self._inputs) - 1 + after, check, outputs, cause))

    def job(self, seed: int) -> CycleJob:
        end = max(clock for clock, *_ in self._expected)
        tail: list[dict[str, int]] = [{}] * (end + 1 - len(self._inputs))
        outputs = sorted({name for _, _, values, _ in self._expected for name in values})
        return CycleJob(self._inputs + tail, outputs, self.design.clocked)

    def judge(self, samples: list[Sample]) -> Iterator[Mismatch]:
        for clock, check, expected, cause in self._expected:
            got = {name: samples[clock][name] for name in expected}
            if got != expected:
                stimulus = cause or show(self._inputs[min(clock, len(self._inputs) - 1)])
                where = f" (clock {clock})" if self.design.clocked else ""
                yield Mismatch(check, stimulus + where, show(expected), show(got))


Beat = dict[str, int]
"""`data`, `keep` and `user`, as far as the port has them. `last` is implied."""
Judge = Callable[[list[list[Any]]], tuple[str, str] | None]
"""Gets the frames that came out. If they are wrong, says what was expected and what came."""


class Rule(NamedTuple):
    """What a frame must be like, where that is not one set of beats."""

    text: str
    holds: Callable[[list[Any]], object]


@dataclass(frozen=True)
class Frame:
    """One input frame and the output frame that it must cause."""

    beats: list[Beat]
    answer: list[Beat] | Rule
    """Fields left out are free, but not X."""


@dataclass
class _Scenario:
    check: str
    frames: Sequence[Frame]
    traffic: Traffic
    period: float | None
    judge: Judge | None = None


@dataclass
class StreamBench:
    design: Design
    checks: Counter[str] = field(default_factory=Counter)
    _scenarios: list[_Scenario] = field(default_factory=list)

    def add(
        self, check: str, frames: Sequence[Frame], *, period: float | None = None, **how: Any
    ) -> None:
        """Send frames; `how` is the rest of `Traffic`.

        With a `period`, they must go in within that many clocks each, and the first answer must
        start after just the latency that the datasheet states.
        """
        beats = [
            {f"s_axis_t{key}": value for key, value in beat.items()}
            | {"s_axis_tlast": int(index == len(frame.beats))}
            for frame in frames
            for index, beat in enumerate(frame.beats, 1)
        ]
        self.checks[check] += len(frames)
        self._scenarios.append(_Scenario(check, frames, Traffic(beats, len(frames), **how), period))

    def transmit(self, check: str, frames: list[list[Beat]], judge: Judge, **how: Any) -> None:
        """From reset, where frames in and out do not pair up."""
        self.add(check, [Frame(beats, []) for beats in frames], endless=True, **how)
        scenario = self._scenarios[-1]
        scenario.judge, scenario.traffic.frames = judge, len(scenario.traffic.beats) + 1

    def interrupt(self, frames: Sequence[Frame], beats: int, clocks: int, **how: Any) -> None:
        """Send some beats of the frames, wait some clocks, and reset."""
        self.add("", frames, **how)
        cut = self._scenarios[-1]
        cut.traffic = replace(cut.traffic, beats=cut.traffic.beats[:beats], reset_after=clocks)
        cut.check, cut.frames = "reset in mid-block", []
        del self.checks[""]

    def job(self, seed: int) -> StreamJob:
        payload = [port for port in self.design.ports if port.name[-5:] not in ("valid", "ready")]
        longest = max(
            (len(f.beats) for s in self._scenarios for f in s.frames if not s.judge), default=0
        )
        return StreamJob(
            [scenario.traffic for scenario in self._scenarios],
            inputs={port.name: port.width for port in payload if port.name.startswith("s_axis")},
            outputs=[port.name for port in payload if port.name.startswith("m_axis")],
            patience=2 * self.design.core.datasheet.worst_latency + 4 * longest + 200,
            seed=seed,
        )

    def judge(self, records: list[StreamRecord]) -> Iterator[Mismatch]:
        for scenario, record in zip(self._scenarios, records, strict=True):
            if record.fault:
                yield Mismatch(scenario.check, "a stream", "the AXI4-Stream rules", record.fault)
            elif scenario.judge:
                answers = _answers(record)[:-1]
                unknown = any(map(_has_x, answers))
                if verdict := ("no X", "an X") if unknown else scenario.judge(answers):
                    yield Mismatch(
                        scenario.check, f"{len(scenario.traffic.beats):,} beats", *verdict
                    )
            elif scenario.frames:
                yield from _compare(scenario, record)
                yield from self._time(scenario, record)

    def _time(self, scenario: _Scenario, record: StreamRecord) -> Iterator[Mismatch]:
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


def _answers(record: StreamRecord) -> list[list[Sample]]:
    """The frames that came out. The last entry is an unfinished one, or empty."""
    answers: list[list[Sample]] = [[]]
    for beat in record.beats:
        answers[-1].append({name.removeprefix("m_axis_t"): value for name, value in beat.items()})
        if beat["m_axis_tlast"] != 0:
            answers.append([])
    return answers


def _compare(scenario: _Scenario, record: StreamRecord) -> Iterator[Mismatch]:
    answers = _answers(record)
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

    def judge(got: list[list[Beat]]) -> tuple[str, str] | None:
        for index, frame in enumerate(expected):
            if not _fits(frame, found := got[index] if index < len(got) else []):
                return f"frame {index}: {show_beats(frame)}", show_beats(found)
        return None

    return judge


def show_beats(beats: Sequence[Mapping[str, int | str]]) -> str:
    if not beats:
        return "nothing"
    words = [beat.get("data", "-") for beat in beats]
    digits = [f"{word:x}" if isinstance(word, int) else word for word in words]
    text = ("" if all(len(word) == 1 for word in digits) else " ").join(digits)
    side = {f"t{key}": value for key, value in beats[-1].items() if key in ("keep", "user")}
    return f"{text} {show(side)}".rstrip()
