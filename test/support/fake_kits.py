"""UWB kits behind a pseudo-terminal, as their manuals describe them."""

import math
import os
import random
import select
import termios
import tty
from contextlib import suppress

ANCHORS = [(0.0, 0.0, 2.1), (5.0, 0.0, 2.1), (5.0, 4.0, 2.1), (0.0, 4.0, 2.1)]
HEIGHT = 0.3


class FakeKit:
    """`path` is a link to the port, as under /dev/serial. Call `tick` often."""

    name, tag, ids = "", "tag", ("A0", "A1", "A2", "A3")
    streams = True

    def __init__(self, path):
        self.path, self.position, self.period, self.baud = path, (1.8, 2.6), 0.1, termios.B115200
        self.noise_share = 0.0  # of the lines
        self.received, self.rounds = b"", 0
        self._random, self._due, self._unsent = random.Random(1), -math.inf, b""
        self._ends = None
        self.plug_in()

    def plug_in(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))
        self.power_on()

    def unplug(self):
        if self._ends:
            self.path.unlink()
            for end in self._ends:
                os.close(end)
        self._ends, self._unsent = None, b""

    def power_on(self):
        self.streams = type(self).streams

    def anchors_csv(self):
        rows = (f"{id},{x},{y},{z}\n" for id, (x, y, z) in zip(self.ids, ANCHORS, strict=True))
        return "id,x,y,z\n" + "".join(rows)

    def next_round(self):
        self.rounds += 1
        here = (*self.position, HEIGHT)
        return self.lines([math.dist(here, a) + self._random.gauss(0, 0.03) for a in ANCHORS])

    def tick(self, now):
        """It holds back the end of what it has to say, so that lines arrive split."""
        if not self._ends:
            return
        while select.select(self._ends[:1], [], [], 0)[0]:
            self.received += (data := os.read(self._ends[0], 1024))
            self.hear(now, data)
        cut = len(self._unsent)
        if self.streams and now >= self._due:
            self.skip_round(now)
            for line in self.next_round():
                self.say(self._spoilt(line.encode()) + b"\r\n")
            cut = self._random.randint(cut, len(self._unsent))
        data, self._unsent = self._unsent[:cut], self._unsent[cut:]
        if termios.tcgetattr(self._ends[1])[4] != self.baud:
            data = self._random.randbytes(len(data))
        with suppress(BlockingIOError):  # nobody reads
            os.write(self._ends[0], data)

    def skip_round(self, now):
        self._due = now + self.period

    def say(self, data):
        self._unsent += data

    def hear(self, now, data):
        pass

    def lines(self, distances):
        raise NotImplementedError

    def _spoilt(self, line):
        if self._random.random() >= self.noise_share:
            return line
        at = self._random.randrange(len(line))
        return (
            line[:at] + self._random.choice([b"\xff\x00\xfe", b"?", b"\xf8\r\n"]) + line[at + 1 :]
        )


class Dwm1001(FakeKit):
    name, ids = "DWM1001", ("1A2B", "0C31", "77F0", "D004")
    streams = False

    def power_on(self):
        self.asleep, self.in_shell, self.mode, self.in_reach = True, False, "", True
        self.places, self._typed, self._command, self._return_at = ANCHORS, "", "", -math.inf
        self.streams = False

    def start_streaming(self, mode):
        self.asleep, self.in_shell, self.streams, self.mode, self._command = (
            False,
            True,
            True,
            mode,
            mode,
        )

    def hear(self, now, data):
        for sign in data.decode():
            if self.asleep:
                self.asleep = False
            elif self.in_shell:
                self._type(sign)
            elif sign != "\r":
                self.say(b"\x40\x01\x01")
            elif now - self._return_at < 1:
                self.in_shell = True
                self.say(b"\r\nDWM1001 TWR Real Time Location System\r\n\r\ndwm> ")
            else:
                self._return_at = now
        self.streams = self.in_shell and bool(self.mode)

    def lines(self, distances):
        entries = list(zip(self.ids, self.places, distances, strict=True)) * self.in_reach
        if self.mode == "lec":
            cells = (
                f"AN{n},{id},{x:.2f},{y:.2f},{z:.2f},{d:.2f}"
                for n, (id, (x, y, z), d) in enumerate(entries)
            )
            return [f"DIST,4,{','.join(cells)}"] if entries else []
        cells = (f"{id}[{x:.2f},{y:.2f},{z:.2f}]={d:.2f}" for id, (x, y, z), d in entries)
        return [f"{' '.join(cells)} le_us=2900 est[9.00,9.00,0.30,88]"] if entries else []

    def _type(self, sign):
        """A bare return repeats the last command."""
        self.say(sign.encode())
        if sign != "\r":
            self._typed = self._typed[:-1] if sign == "\b" else self._typed + sign
            return
        self._command, self._typed = self._typed.strip() or self._command, ""
        if self._command in ("les", "lec"):
            self.mode = "" if self.mode == self._command else self._command
        self.say(b"\ndwm> ")


class Dwm3001(FakeKit):
    name, ids = "DWM3001CDK", ("1", "2", "3", "4")
    streams = False

    def hear(self, now, data):
        self.say(data)
        if b"INITF\r" in data or b"STOP\r" in data:
            self.streams = b"INITF" in data

    def lines(self, distances):
        entries = [
            f' [mac_address=0x{n:04x}, status="SUCCESS", distance[cm]={100 * d:.0f}];'
            for n, d in enumerate(distances, 1)
        ]
        head = (
            f"SESSION_INFO_NTF: {{session_handle=1, sequence_number={self.rounds}, n_measurements=5"
        )
        return [head, *entries, ' [mac_address=0x0005, status="RX_TIMEOUT"]}']


class OlderDwm3001(Dwm3001):
    def lines(self, distances):
        entries = [
            f'{{"Addr":"0x{n:04x}","Status":"Ok","D_cm":{100 * d:.0f},"CFO_100ppm":-120}}'
            for n, d in enumerate(distances, 1)
        ]
        entries.append('{"Addr":"0x0005","Status":"Err"}')
        return [f'{{"Block":{self.rounds}, "results":[{",".join(entries)}]}}']


class MaUwb(FakeKit):
    name, tag, ids = "MaUWB", "T2", ("0", "1", "2", "11")

    def lines(self, distances):
        ranges = ",".join(f"{100 * d:.0f}" for d in distances)
        slots = f"range:({ranges},0,0,0,0),ancid:(0,1,2,11,-1,-1,-1,-1)"
        return [f"AT+RANGE=tid:2,mask:0F,seq:{self.rounds % 256},{slots}"]


class Trek1000(FakeKit):
    name, tag = "TREK1000", "T0"

    def lines(self, distances):
        def line(kind, excess):
            ranges = " ".join(f"{round(1000 * (d + excess)):08x}" for d in distances)
            return f"{kind} 0f {ranges} {self.rounds:04x} {self.rounds % 256:02x} 0001e240 t0:0"

        return [line("mc", 0), line("mr", 0.5), line("ma", 2)]


class Arduino(FakeKit):
    name, ids = "Arduino DW1000", ("0A81", "1782", "1783", "1784")

    def lines(self, distances):
        return [
            f"from: {id.lstrip('0')}\t Range: {d:.2f} m\t RX power: -84.92 dBm"
            for id, d in zip(self.ids, distances, strict=True)
        ]


class HomeMade(FakeKit):
    pattern = "{_} anchor {to}: {range_mm}"

    def lines(self, distances):
        return [
            f"rx anchor {id}: {1000 * d:.0f}" for id, d in zip(self.ids, distances, strict=True)
        ]


KITS = Dwm1001, Dwm3001, OlderDwm3001, MaUwb, Trek1000, Arduino
