"""The text and the legend beside the map, written from the top down."""

import textwrap
from collections.abc import Mapping

from visualization_msgs.msg import Marker

from bpmf_localization.evaluation.ellipse import Ellipse
from bpmf_localization.ros.display.canvas import SPACE_WIDTH, Canvas, Style, as_ascii
from bpmf_localization.ros.display.stage import PANEL_WIDTH

BLACK, GREY = "#111111", "#555b66"
TITLE, BODY, SMALL = 25, 20, 18  # heights of text, in pixels
_LETTER_WIDTH = 0.41  # of the text's height, on average
_LEGEND_ROW, _LEGEND_COLUMN, _SYMBOL_WIDTH = 25, 200, 36  # pixels


class Panel:
    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self.down = 0.0  # pixels from the top to where the next line goes

    def write(
        self, name: str, text: str, height: float = BODY, colour: str = BLACK, indent: float = 0
    ) -> None:
        self.write_lines(name, wrapped(text, height, indent), height, colour, indent)

    def write_lines(
        self, name: str, lines: list[str], height: float, colour: str, indent: float = 0
    ) -> None:
        if not lines:
            return
        # RViz centres a text on its widest line. A blank line wider than any fixes the left edge.
        # It must not be much wider: a text whose centre is out of sight is not drawn at all.
        spaces = round(1.3 * (max(map(len, lines)) + 2) * _LETTER_WIDTH / SPACE_WIDTH)
        middle = (
            indent + spaces * SPACE_WIDTH * height / 2,
            self.down + (len(lines) + 1) * height / 2,
        )
        padded = "\n".join([*lines, " " * spaces])
        self._canvas.write(name, colour, height, self._canvas.stage.in_panel(*middle), padded)
        self.down += len(lines) * height

    def legend(self, entries: Mapping[str, Style], columns: int = 1) -> None:
        """Each style's symbol, with what it means."""
        canvas, stage = self._canvas, self._canvas.stage
        start = self.down
        for number, (meaning, style) in enumerate(entries.items()):
            row, column = divmod(number, columns)
            self.down, indent = start + row * _LEGEND_ROW, column * _LEGEND_COLUMN
            level = self.down + SMALL / 2
            left, middle, right = (stage.in_panel(indent + x, level) for x in (0, 13, 26))
            if style.kind == Marker.CYLINDER:
                x, y, z = middle.tolist()
                sample = Ellipse(x, y, 26 * stage.pixel, 18 * stage.pixel, 0, z, 6 * stage.pixel)
                canvas.draw_ellipse("legend", style, sample)
            else:
                is_line = style.kind == Marker.LINE_LIST
                canvas.draw("legend", style, [left, right] if is_line else middle)
            self.write_lines("legend", [meaning], SMALL, BLACK, indent + _SYMBOL_WIDTH)
            self.down += _LEGEND_ROW - SMALL

    def scale_bar(self) -> None:
        """A bar of a round length."""
        stage = self._canvas.stage
        lengths = (digit * 10.0**power for power in range(-1, 12) for digit in (1, 2, 5))
        metres = next((length for length in lengths if length > 50 * stage.pixel), stage.pixel)
        ends = [stage.in_panel(x, self.down + SMALL / 2) for x in (0, metres / stage.pixel)]
        self._canvas.draw("legend", Style(Marker.LINE_LIST, BLACK, 3), ends)
        self.write("legend", f"{metres:g} m", SMALL, indent=metres / stage.pixel + 10)


def wrapped(text: str, height: float, indent: float = 0) -> list[str]:
    """The lines that this text takes in the panel."""
    letters = int((PANEL_WIDTH - indent) / (_LETTER_WIDTH * height))
    return [line for part in text.split("\n") for line in textwrap.wrap(as_ascii(part), letters)]
