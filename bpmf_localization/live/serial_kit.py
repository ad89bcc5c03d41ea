"""A kit on a serial port: it is woken if it is silent, and waited for if it is unplugged."""

import math
import os
import re
from collections.abc import Iterator

from bpmf_localization.core.measurements import Range
from bpmf_localization.diagnosis.advice import Advice
from bpmf_localization.drivers import kits
from bpmf_localization.errors import InputError
from bpmf_localization.live.line_reader import LineReader
from bpmf_localization.live.port import Port
from bpmf_localization.live.stall_watch import StallWatch

WRONG_BAUD = "baud"
LONGEST_REST = 1.0  # s between two polls, beyond which the bytes that waited are of unknown age
PATIENCE = 6.0  # s without a range before that is a problem; waking takes three

_RETRY_PERIOD = 0.5  # s between two attempts to open the port
_FIRST_LISTENING = 1.3  # s
_SLOWEST_ROUND = 12.0  # s; a DWM1001 at rest may range only every 10 s
_PROMPT = b"dwm>"
_NOT_A_COMMAND = b"\x40\x01\x01"  # a DWM1001's answer to text outside its shell
_NOT_TEXT = re.compile(b"[^\t\r\n -~]")
_JUNK_SHARE, _JUNK_TIME = 0.3, 2.0  # of the bytes and in s; a board's boot message is shorter


class SerialKit:
    """Call `poll` often, with the time in seconds on a steady clock."""

    def __init__(self, name: str, baud: int, reader: LineReader) -> None:
        self._name, self._baud, self.reader = name, baud, reader
        self._port: Port | None = None
        self._absence = ""  # why there is no port
        self._retry_at = -math.inf

    def open(self, now: float) -> None:
        """Raises InputError. `poll` opens the port too, and waits for one that fails."""
        self._port = Port(self._name, self._baud)
        self.reader.restart()
        self._ranged_at, self._stalls = now, StallWatch(LONGEST_REST)
        self._stalls.look(now)
        self._tail, self._has_shell, self._has_started_ranging = b"", False, False
        self._bytes = self._junk_bytes = 0
        self._junk_span = math.inf, -math.inf  # the times of the first and the latest
        self._waking, self._wake_at = self._wake_up(), now + _FIRST_LISTENING

    def close(self) -> None:
        if self._port:
            if self._has_started_ranging and self.reader.kit is kits.DWM3001:
                self._port.write(b"STOP\r\n")
            self._port.close()
        self._port = None

    def poll(self, now: float) -> list[Range]:
        if not self._port and now >= self._retry_at:
            self._retry_at = now + _RETRY_PERIOD
            try:
                self.open(now)
            except InputError as error:
                if not self._absence or os.path.exists(self._name):
                    self._absence = f"{error}. Waiting for it."
        try:
            return self._exchange(self._port, now) if self._port else []
        except OSError:
            self.close()
            self._absence = f"{self._name} was unplugged. Waiting for it to come back."
            return []

    def problem(self, now: float, *, patient: bool = True) -> Advice | None:
        """Why no ranges come. Unless it is `patient`, a silence of any length has a reason."""
        if not self._port:
            return Advice("port", self._absence) if self._absence else None
        is_junk = (
            self._junk_bytes > _JUNK_SHARE * self._bytes and self.reader.understood_at == -math.inf
        )
        if is_junk and (self._junk_span[1] - self._junk_span[0] > _JUNK_TIME or not patient):
            return Advice(
                WRONG_BAUD,
                f"{self._name}: what arrives at {self._baud} baud is not text. Set the kit's baud "
                "rate with --baud (in ROS, baud): 115200, 9600, 57600 and 921600 are usual.",
            )
        if patient and now - self._ranged_at < PATIENCE:
            return None
        if self._has_shell and not self.reader.kit:
            reason = (
                "the DWM1001's shell answers, but gives no ranges. It must be a tag, within reach "
                "of the anchors of its network."
            )
        else:
            reason = self.reader.why_no_ranges() or (
                "no lines arrive. Check the kit's power and firmware, that this is its port, and "
                "the baud rate."
            )
        return Advice("no_ranges", f"{self._name}: {reason}")

    def _exchange(self, port: Port, now: float) -> list[Range]:
        data = port.read()
        self._look_at(data, now)
        if self._stalls.look(now):
            self._wake_at = max(self._wake_at, now + _FIRST_LISTENING)
        if data and self._stalls.is_backlog(now):
            self.reader.skip_to_next_line()
            return []
        if ranges := self.reader.feed(now, data):
            self._ranged_at = now
        if self.reader.understood_at == now:
            self._waking, self._wake_at = self._wake_up(), now + _SLOWEST_ROUND
        may_be_asleep = self.reader.kit in (None, kits.DWM1001, kits.DWM3001)
        if may_be_asleep and not self.reader.has_pattern and now >= self._wake_at:
            command, listening = next(self._waking)
            self._wake_at = now + listening
            port.write(command)
        return ranges

    def _look_at(self, data: bytes, now: float) -> None:
        self._has_shell |= _PROMPT in self._tail + data
        self._tail = (self._tail + data)[-len(_PROMPT) :]
        unexplained = data.translate(None, _NOT_A_COMMAND)
        self._bytes += len(unexplained)
        if junk := len(_NOT_TEXT.findall(unexplained)):
            self._junk_bytes += junk
            self._junk_span = min(self._junk_span[0], now), now

    def _wake_up(self) -> Iterator[tuple[bytes, float]]:
        """What to send, and how long to listen then. A line of the kit ends it.

        `lec` toggles, and so may a bare return. So each is followed by a time to listen, and from
        the second round on by one in which even a slow stream shows.
        """
        listening = _FIRST_LISTENING
        while True:
            self._tail = b""
            yield b" ", 0.2  # wakes a DWM1001 that sleeps
            if self.reader.kit is kits.DWM1001 and self._tail == b" ":
                # Its shell echoes, so it was not reset: it is out of reach, with its stream on.
                yield b"\b", _SLOWEST_ROUND
                continue
            yield b"\r\r", listening
            if self._has_shell:
                yield b"lec\r", (listening := _SLOWEST_ROUND)
            else:
                self._has_started_ranging = True
                yield b"INITF\r\n", 2 * _FIRST_LISTENING
