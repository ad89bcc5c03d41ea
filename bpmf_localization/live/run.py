"""The loop of `bpmf live`, from its source to the terminal, the map and the recorder."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import Notes
from bpmf_localization.live.line_reader import LineReader
from bpmf_localization.live.recorder import Recorder
from bpmf_localization.live.session import Session, View
from bpmf_localization.live.settings import LiveSettings
from bpmf_localization.live.sources import PipeSource, PortSource
from bpmf_localization.live.terminal import Terminal
from bpmf_localization.parameters import Parameters
from bpmf_localization.recordings.options import InputOptions
from bpmf_localization.recordings.radios import read_radios
from bpmf_localization.recordings.recording import Recording

if TYPE_CHECKING:
    from bpmf_localization.live.map_window import MapWindow


class LiveRun:
    """`port` is a serial port's name, or - for standard input."""

    def __init__(
        self, port: str, parameters: Parameters, settings: LiveSettings, options: InputOptions
    ) -> None:
        self._port, self._parameters = port, parameters
        self._settings, self._options = settings, options
        self.notes = Notes()  # what is left to tell at the end
        self._radios = read_radios(parameters.anchors_file, parameters.tags_file, self.notes.warn)
        self._reader = LineReader(self._radios.anchors.positions, options)
        self._session = Session(parameters, self._radios)
        self._window: MapWindow | None = None
        self._has_ended = False

    def run(self, terminal: Terminal, *, with_window: bool, recorder: Recorder | None) -> None:
        """Until the duration or the input ends, or Ctrl-C. Raises InputError if no range came."""
        with closing(self._open()) as source:
            self._window = self._open_window() if with_window else None
            start = ranged_at = None
            for batch in source.batches():
                start = batch.time if start is None else start
                duration = self._settings.duration
                if self._has_ended or (duration and batch.time - start > duration):
                    break
                ranged_at = batch.time if batch.ranges else ranged_at
                if recorder is not None:
                    recorder.add(batch.ranges)
                    self._has_ended |= recorder.is_full
                kit = self._reader.kit
                with self._ending_without_reader():
                    terminal.show_source(source.name, kit.name if kit else "", batch.problem)
                    self._show(self._session.hear(batch), terminal)
            if ranged_at is None:
                raise InputError(source.why_no_ranges())
            with self._ending_without_reader():
                self._show(self._session.finish(ranged_at), terminal)
        self.notes.dropped += self._reader.dropped + self._session.dropped

    def recording(self, recorder: Recorder) -> Recording:
        return recorder.recording(self._session.anchors, self._radios, self._parameters)

    def _open(self) -> PortSource | PipeSource:
        if self._port != "-":
            return PortSource(self._port, self._settings.baud, self._reader)
        anchors = self._radios.anchors.positions
        return PipeSource(sys.stdin.fileno(), self._reader, anchors, self._options, self.notes)

    def _open_window(self) -> "MapWindow | None":
        from bpmf_localization.live.map_window import MapWindow  # Matplotlib takes a while

        if (window := MapWindow()).is_possible:
            return window
        self.notes.warn("no map was shown: Matplotlib found no display, or neither Tk nor Qt")
        return None

    def _show(self, views: Iterator[View], terminal: Terminal) -> None:
        for view in views:
            terminal.show(view)
            if self._window:
                self._window.add(view)
        if self._window:
            self._window.refresh()

    @contextmanager
    def ending_on_signals(self) -> Iterator[None]:
        """Ctrl-C, `kill` and a closed terminal only end the run, as its duration does."""
        with ExitStack() as handlers:
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                number = getattr(signal, name, signal.SIGINT)
                if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                    before = signal.signal(number, lambda *_: setattr(self, "_has_ended", True))
                    handlers.callback(signal.signal, number, before)
            yield

    @contextmanager
    def _ending_without_reader(self) -> Iterator[None]:
        """An output that nobody reads any more, as in `| head`, ends the run too."""
        try:
            yield
        except OSError:
            self._has_ended = True
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
