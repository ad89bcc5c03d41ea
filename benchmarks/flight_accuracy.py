"""What an IMU is worth on real recordings, with the radio whole and with gaps in it.

python benchmarks/flight_accuracy.py --data RECORDINGS
"""

import argparse
from dataclasses import replace
from pathlib import Path

from accuracy_cases import DATA
from accuracy_tables import print_header, print_row

import bpmf_localization as bpmf
from bpmf_localization.evaluation.scoring import Score
from bpmf_localization.recordings.recording import Imu, Recording

RECORDINGS = "inrol_imu", "util_twr", "util_tdoa"
PARAMETERS = {"dimensions": 3, "output_rate": 20}


def with_gaps(recording: Recording) -> Recording:
    """Without the radio for the last 2 s of every 10 s."""
    ranges, differences = recording.ranges, recording.differences
    heard = ranges.of(ranges.time % 10 < 8), differences.of(differences.time % 10 < 8)
    return replace(recording, ranges=heard[0], differences=heard[1])


def cells(recording: Recording) -> list[str]:
    def score(given: Recording, smooth: bool = False) -> Score:
        run = bpmf.localize(given, smooth=smooth, **PARAMETERS)
        return bpmf.evaluate(recording, run, interpolate=smooth)

    whole, gapped, smoothed = score(recording), score(with_gaps(recording)), score(recording, True)
    return [
        f"{whole.median:.3f} ({whole.coverage95:.2f})",
        f"{whole.radius95:.2f}",
        f"{gapped.p95:.2f} ({gapped.coverage95:.2f})",
        "" if whole.heading is None else f"{whole.heading:.1f}°",
        f"{smoothed.median:.3f} ({smoothed.coverage95:.2f})",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=DATA, help="folder of the real recordings")
    data = parser.parse_args().data
    print_header(["recording", "IMU", "median", "radius", "p95 with gaps", "heading", "smoothed"])
    for name in RECORDINGS:
        try:
            recording = bpmf.load(data / name)
        except bpmf.InputError as error:
            parser.error(str(error))
        print_row([name, "yes", *cells(recording)])
        print_row([name, "no", *cells(replace(recording, imu=Imu()))])


if __name__ == "__main__":
    main()
