"""A station as a picture: the source above, and the stages side by side under it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal
from unicodedata import east_asian_width

from bench.report.blocks import shortened

_PITCH, _GAP, _MARGIN = 118, 6, 14
_LINE = 14
_LETTER = 6.9  # a little over the mean width of one
_MOST_NAME_LINES = 3
_SOURCE_WIDTH, _SOURCE_PITCH = 108, 124


@dataclass(frozen=True)
class Lane:
    """A stage, from where it is tapped to its result."""

    name: str
    tap: Literal["divider", "cloth"]
    part: Sequence[str]
    """What lies in its lead, as lines; none for a plain wire."""
    channel: str
    result: Sequence[str]
    has_failed: bool = False


@dataclass(frozen=True)
class Box:
    x: float
    y: float
    width: float
    height: float
    kind: str
    lines: Sequence[str]
    bold_lines: int
    title: str

    def baseline(self, index: int) -> float:
        return self.y + _LINE * (index + 1) + 2

    def squeezed(self, line: str) -> float | None:
        """The width to force on a line that its font might let out of the box."""
        room = self.width - 6
        return room if sum(map(_letter_width, line)) > room else None


@dataclass
class Layout:
    width: float
    height: float = 0
    wires: list[str] = field(default_factory=list)
    cloths: list[str] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)

    def box(
        self,
        x: float,
        y: float,
        width: float,
        kind: str,
        heading: str,
        rest: Sequence[str] = (),
        height: float = 0,
    ) -> Box:
        bold = _wrapped(heading, width)
        lines = [*bold, *(part for line in rest for part in _wrapped(line, width))]
        height = max(height, _LINE * len(lines) + 10)
        title = ", ".join(filter(None, [heading, *rest]))
        self.boxes.append(Box(x, y, width, height, kind, lines, len(bold), title))
        return self.boxes[-1]


@dataclass(frozen=True)
class Diagram:
    """A block of a page. The lines of each part start with its heading."""

    generator: Sequence[str]
    scope: Lane | None
    divider: Sequence[str]
    device: str
    lanes: Sequence[Lane]
    caption: str

    def layout(self, columns: int) -> Layout:
        """Rows of up to `columns` stages. The divider's wire comes down on the left, and the
        cloth goes on down on the right, so that nothing crosses."""
        lanes = sorted(self.lanes, key=lambda lane: lane.tap != "divider")
        layout = Layout(2 * _MARGIN + _PITCH * max(min(columns, len(lanes)), 3))
        rail_y = self._source(layout)
        left, right = _MARGIN / 2, layout.width - _MARGIN / 2
        cloth_y = None
        for first in range(0, len(lanes), columns):
            row = lanes[first : first + columns]
            direct = sum(lane.tap == "divider" for lane in row)
            cloth_x = _MARGIN + _PITCH * direct + _GAP
            goes_on = first + columns < len(lanes)
            if cloth_y is not None:
                layout.cloths.append(f"M{right} {cloth_y}V{rail_y}H{cloth_x}")
                cloth_y = rail_y
            elif direct < len(row):
                end = right if goes_on else _MARGIN + _PITCH * len(row) - _GAP
                layout.wires[0] += f"V{rail_y}H{cloth_x}"
                layout.cloths.append(f"M{cloth_x} {rail_y}H{end}")
                layout.box(cloth_x, rail_y - 27, 46, "label", "Cloth")
                cloth_y = rail_y
            else:
                layout.wires[0] += f"V{rail_y}H{_middle(direct - 1)}M{left} {rail_y}"
            layout.height = self._row(layout, row, rail_y) + 4
            rail_y = layout.height + 28
        return layout

    def _source(self, layout: Layout) -> float:
        """Returns where the first row's rail may lie."""
        x = _MARGIN + _GAP / 2
        bottom = 0.0
        parts = [("part", self.divider), ("part", self.generator)]
        if self.scope:
            parts.append((_card_kind(self.scope), [*self.scope.part, *_card_lines(self.scope)]))
        for place, (kind, lines) in enumerate(parts):
            box = layout.box(x + place * _SOURCE_PITCH, 2, _SOURCE_WIDTH, kind, lines[0], lines[1:])
            bottom = max(bottom, box.y + box.height)
        layout.wires.append(f"M{x} 20H{_MARGIN / 2}")
        gap = _SOURCE_PITCH - _SOURCE_WIDTH
        layout.wires.append(f"M{x + _SOURCE_PITCH} 20h-{gap}m6 -4l-6 4l6 4")
        if self.scope:
            layout.wires.append(f"M{x + _SOURCE_PITCH + _SOURCE_WIDTH} 20h{gap}m-6 -4l6 4l-6 4")
        return bottom + 28

    def _row(self, layout: Layout, row: Sequence[Lane], rail_y: float) -> float:
        """Returns where it ends."""
        width, top = _PITCH - _GAP, rail_y + 18
        device_y = top
        for place, lane in enumerate(row):
            if lane.part:
                box = layout.box(_left(place), top, width, "part", lane.part[0], lane.part[1:])
                device_y = max(device_y, top + box.height + 12)
        device = layout.box(_left(0), device_y, _PITCH * len(row) - _GAP, "device", "", height=42)
        layout.box(device.x, device_y + 17, device.width, "label", self._device_for(device.width))
        card_y = device_y + device.height + 6
        height = 10 + _LINE * max(
            sum(len(_wrapped(line, width)) for line in (lane.name, *_card_lines(lane)))
            for lane in row
        )
        for place, lane in enumerate(row):
            layout.wires.append(f"M{_middle(place)} {rail_y}V{device_y}m-4 -6l4 6l4 -6")
            channel = shortened(lane.channel, int(width / _LETTER))
            layout.box(_left(place), device_y, width, "label", "", [channel])
            kind = _card_kind(lane)
            layout.box(_left(place), card_y, width, kind, lane.name, _card_lines(lane), height)
        return card_y + height

    def _device_for(self, width: float) -> str:
        whole = f"Device under test: {self.device}"
        most = int(width / _LETTER)
        return whole if len(whole) <= most else shortened(f"Device: {self.device}", most)


def _card_kind(lane: Lane) -> str:
    return "card failed" if lane.has_failed else "card"


def _card_lines(lane: Lane) -> list[str]:
    return [*lane.result, "✗ failed"] if lane.has_failed else list(lane.result)


def _left(place: int) -> float:
    return _MARGIN + _PITCH * place + _GAP / 2


def _middle(place: int) -> float:
    return _MARGIN + _PITCH * (place + 0.5)


def _wrapped(text: str, width: float) -> list[str]:
    most = int(width / _LETTER)
    lines = textwrap.wrap(shortened(text, most * _MOST_NAME_LINES), most)
    if len(lines) > _MOST_NAME_LINES:
        last = _MOST_NAME_LINES - 1
        return [*lines[:last], shortened(" ".join(lines[last:]), most)]
    return lines


def _letter_width(letter: str) -> float:
    """In a broad bold face of 11 px."""
    if east_asian_width(letter) in "WF" or letter in "mwMW@%…":
        return 12.0
    if letter in " .,:;'|!iljtfr-()":
        return 4.7
    return 8.6 if letter.isupper() else 7.6
