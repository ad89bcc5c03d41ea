import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).resolve().parents[2] / "benchmarks" / "network.py"
CANNOT_RUN = 77


@pytest.mark.long
def test_robots_on_hosts_of_their_own_ride_out_a_bad_network(tmp_path):
    command = [sys.executable, BENCHMARK, "--short"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=400)
    if result.returncode == CANNOT_RUN:
        pytest.skip(result.stdout.strip())
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count("| met |") == 3
