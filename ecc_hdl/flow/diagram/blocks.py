"""A block diagram of any core: its parts in a column, in the order in which data reaches them."""

from __future__ import annotations

from collections.abc import Sequence

from ecc_hdl.flow.diagram.parts import INPUT, OUTPUT, Part, Path, parts_of
from ecc_hdl.flow.diagram.sheet import BLUE, SMALL, YELLOW, Sheet, wrapped
from ecc_hdl.gateware.core import Core, count_of

MAX_BOXES = 48
_WIDTH, _GAP, _LANE, _NAMED = 13, 0.7, 0.45, 8

Link = tuple[Path, Path]


def block_diagram(sheet: Sheet, core: Core) -> list[str]:
    every, links = parts_of(core)
    parts = {part.path: part for part in every[:MAX_BOXES]}
    order = [INPUT, *_in_order(list(parts), links), OUTPUT]
    spans, y = {}, 0.0
    for path in order:
        if part := parts.get(path):
            lines, fill = _describe(part), YELLOW if part.memories else BLUE
        else:
            lines, fill = ["inputs" if path == INPUT else "outputs"], "white"
        spans[path] = y, y - 0.48 * len(lines) - 0.5
        sheet.box((0, y), (_WIDTH, spans[path][1]), lines, fill)
        y = spans[path][1] - _GAP
    _connect(sheet, order, spans, [link for link in links if set(link) <= spans.keys()])
    notes = [
        core.datasheet.summary,
        "An arrow shows that one part reads another; handshakes are left out. Yellow parts hold "
        "memories.",
    ]
    return notes + [f"Of {len(every)} parts, {MAX_BOXES} are drawn."] * (len(every) > MAX_BOXES)


def _in_order(paths: list[Path], links: Sequence[Link]) -> list[Path]:
    """Next comes a part that is fed from above, and that waits for the fewest others.

    One that feeds only the outputs is last.
    """
    sources = {path: {a for a, b in links if b == path} for path in paths}
    placed, waiting = [INPUT], list(paths)

    def rank(path: Path) -> tuple[bool, bool, int, bool]:
        unplaced = sources[path] - set(placed)
        fed = unplaced != sources[path]
        final = {b for a, b in links if a == path} == {OUTPUT}
        return final, not fed, len(unplaced), placed[-1] not in sources[path]

    while waiting:
        placed.append(min(waiting, key=rank))
        waiting.remove(placed[-1])
    return placed[1:]


def _describe(part: Part) -> list[str]:
    name = " / ".join(part.path) or "the core's own logic"
    if (kinds := ", ".join(dict.fromkeys(part.kinds))) and kinds.lower() != part.path[-1]:
        name += f" ({kinds})"
    facts = [f"memory of {depth} by {count_of(width, 'bit')}" for depth, width in part.memories[:4]]
    facts += [f"{len(part.memories) - 4} more memories"] * (len(part.memories) > 4)
    if part.registers:
        widest = sorted(part.registers, key=lambda register: -register[1])
        names = list(dict.fromkeys(name for name, _ in widest))
        bits = count_of(sum(width for _, width in widest), "register bit")
        facts.append(f"{bits}: {', '.join(names[:_NAMED])}" + ", ..." * (len(names) > _NAMED))
    title = wrapped(name, _WIDTH - 0.4)
    return title + wrapped("; ".join(facts) or "logic only", _WIDTH - 0.4, SMALL)


def _connect(
    sheet: Sheet, order: list[Path], spans: dict[Path, tuple[float, float]], links: list[Link]
) -> None:
    """Neighbours are joined directly. Other links go down on the right and up on the left."""
    place = {path: index for index, path in enumerate(order)}
    far: dict[tuple[bool, Path], list[Path]] = {}
    for source, target in links:
        step = place[target] - place[source]
        if abs(step) == 1:
            x = _WIDTH / 2 + 0.5 * step * ((target, source) in links)
            sheet.arrow((x, spans[source][step > 0]), (x, spans[target][step < 0]))
        else:
            far.setdefault((step > 0, source), []).append(target)
    for down in True, False:
        nets = {source: targets for (way, source), targets in far.items() if way == down}
        _side(sheet, nets, place, spans, down)


def _side(
    sheet: Sheet,
    nets: dict[Path, list[Path]],
    place: dict[Path, int],
    spans: dict[Path, tuple[float, float]],
    down: bool,
) -> None:
    """Each source has a lane, which others may use where it is free. Short ones lie nearest."""
    reach = {
        source: range(min(places), max(places) + 1)
        for source, targets in nets.items()
        if (places := [place[path] for path in (source, *targets)])
    }

    def height(path: Path, source: Path) -> float:
        """Each wire meets a box at a height of its own."""
        ends = [each for each, targets in nets.items() if path in targets] + [path] * (path in nets)
        ends.sort(key=place.__getitem__, reverse=not down)
        top, bottom = spans[path] if down else spans[path][::-1]
        return top + (bottom - top) * (ends.index(source) + 1) / (len(ends) + 1)

    lanes: list[set[int]] = [set() for _ in nets]
    edge = _WIDTH if down else 0
    for source in sorted(nets, key=lambda source: len(reach[source])):
        lane = next(i for i, used in enumerate(lanes) if used.isdisjoint(reach[source]))
        lanes[lane].update(reach[source])
        x, start = edge + (0.7 + _LANE * lane) * (1 if down else -1), height(source, source)
        heights = sorted((height(target, source) for target in nets[source]), reverse=down)
        sheet.wire((edge, start), (x, start), (x, heights[-1]))
        for y in heights:
            sheet.arrow((x, y), (edge, y))
        for y in heights[:-1]:
            sheet.dot((x, y))
