"""The time and memory that `observe` takes on made-up NGSIM files: python benchmarks/trajectories.py [MILLIONS...]

The targets are 20 s and 1 GB for a million rows, and no more than ten times that for ten million.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

POINTS = 500  # of each vehicle, a metre apart


def write_rows(path: Path, rows: int) -> None:
    """NGSIM's 18 columns with no header. Every sixth vehicle enters."""
    with path.open("w") as file:
        for vehicle in range(rows // POINTS):
            for point in range(POINTS):
                frame, lane = 5 * vehicle + point, 1 + vehicle % 6 - (vehicle % 6 == 5 and point > 250)
                file.write(
                    f"{vehicle} {frame} {POINTS} {1118846979700 + 100 * frame} 16.467 {point / 0.3048:.3f} "
                    f"6451137.641 1873344.962 14.5 4.9 2 32.81 0.00 {lane} 0 0 0.00 0.00\n"
                )


if __name__ == "__main__":
    for millions in map(int, sys.argv[1:] or (1, 10)):
        with tempfile.TemporaryDirectory() as scratch:
            write_rows(path := Path(scratch, "trajectories.txt"), millions * 1_000_000)
            start = time.perf_counter()
            command = ["-m", "calibration", "observe", path, "--site", "us101", "--out", Path(scratch, "out")]
            _, status, usage = os.wait4(
                subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL).pid, 0
            )
            assert status == 0
            seconds, busy = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
            print(
                f"{millions} million rows: {seconds:.1f} s ({busy:.1f} s of CPU), {usage.ru_maxrss / 1e6:.2f} GB"
            )
