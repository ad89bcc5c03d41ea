"""A serial port that never blocks, and whose errors name their cure."""

import errno
import os
from contextlib import suppress

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import listed

_READ_SIZE = 65_536


class Port:
    """Making one raises InputError. `read` raises OSError once the device is gone."""

    def __init__(self, name: str, baud: int) -> None:
        try:
            from serial import Serial  # late, so that only a robot with a port needs it
        except ImportError:
            cure = "`apt install python3-serial` or `pip install pyserial`"
            raise InputError(f"{name}: reading a port needs pyserial: {cure}") from None
        try:
            self._serial = Serial(name, baud, timeout=0, write_timeout=0.1, exclusive=True)
        except Exception as error:  # pyserial also lets those of termios through
            raise InputError(f"{name}: {_cure(name, baud, error)}") from None

    def read(self) -> bytes:
        return self._serial.read(_READ_SIZE)

    def write(self, data: bytes) -> None:
        with suppress(OSError):  # a kit may never read, and `read` notices one that is gone
            self._serial.write(data)

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()


def _cure(name: str, baud: int, error: Exception) -> str:
    from serial.tools.list_ports import comports

    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        ports = listed(sorted(port.device for port in comports()))
        others = f", or use one of {ports}" if ports else ""
        return f"no such port: plug the kit in, with a cable that carries data{others}"
    if code in (errno.EACCES, errno.EPERM):
        return "permission denied: run `sudo usermod -aG dialout $USER`, and log in again"
    if code in (errno.EBUSY, errno.EAGAIN):
        return "another program is using this port: close it, or stop ModemManager"
    if os.path.isfile(name) or os.path.isdir(name):
        return "this is no serial port; `bpmf localize` reads a saved log"
    return f"cannot be opened as a serial port at {baud} baud ({error}): check the name and baud"
