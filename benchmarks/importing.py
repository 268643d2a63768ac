"""Processor time and peak memory of `bessmm import` as files grow. --month adds a long case.

The last line compares a year of prices in daily files with the same year in one file.
"""

import os
import subprocess
import sys
import tempfile
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

YEARS, DAYS = (1, 10), (1, 3)  # of prices, and of 10 Hz frequency


def write_prices(path: Path, years: int) -> int:
    """The slowest form: quarter hours in local time, dotted dates and decimal commas."""
    times = pd.date_range("2015", str(2015 + years), freq="15min", tz="CET", inclusive="left")
    values = np.random.default_rng(0).lognormal(3, 1, (len(times), 3)).round(2)
    table = pd.DataFrame(values, times.rename("time CET"), ["spot", "fcr_n", "fcr_d_up"])
    table.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    return len(table)


def write_frequency(path: Path, days: int) -> int:
    """The same 10 Hz day under each date, which is quick to write."""
    times = np.datetime64("2024-01-01") + np.arange(864_000) * np.timedelta64(100, "ms")
    hz = np.random.default_rng(0).normal(50, 0.04, len(times))
    with path.open("w") as file:
        file.write("time,frequency\n")
        for day in range(1, days + 1):
            for part in np.split(np.arange(len(times)), 24):
                rows = zip(times[part].astype(str), hz[part].tolist(), strict=True)
                file.writelines(f"2024-01-{day:02}{t[10:]}Z,{value:.3f}\n" for t, value in rows)
    return days * len(times)


def split_by_day(path: Path) -> list[Path]:
    """Write each day of a file from `write_prices` to a file of its own, under the same header."""
    header, *lines = path.read_text().splitlines(keepends=True)
    files = []
    for day, rows in groupby(lines, key=lambda line: line.split()[0]):
        files.append(path.with_name(f"{day}.csv"))
        files[-1].write_text(header + "".join(rows))
    return files


def measure(path: Path, *more: Path) -> tuple[float, float]:
    out = path.with_name("out.csv")
    command = [sys.executable, "-m", "bessmm", "import", path, *more, "--out", out]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"bessmm import failed on {path.name}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000  # Linux counts kilobytes


if __name__ == "__main__":
    cases = [(write_prices, "years of prices", years) for years in YEARS]
    days = (*DAYS, 31) if "--month" in sys.argv else DAYS
    cases += [(write_frequency, "days of 10 Hz frequency", count) for count in days]
    with tempfile.TemporaryDirectory() as folder:
        for write, label, count in cases:
            path = Path(folder) / "input.csv"
            rows = write(path, count)
            seconds, peak_mb = measure(path)
            print(
                f"{count:2} {label:24} {rows:11,} rows {path.stat().st_size / 1e6:5.0f} MB file "
                f"{seconds:6.1f} s {peak_mb:6.0f} MB peak",
                flush=True,
            )
        write_prices(path, 1)
        days = split_by_day(path)
        whole_s, split_s = measure(path)[0], measure(*days)[0]
        print(
            f"A year in {len(days)} daily files takes {split_s:.1f} s, and in one file "
            f"{whole_s:.1f} s. The ratio is {split_s / whole_s:.1f}, and should be at most 3."
        )
