"""Three simulated days through the whole daemon, as fast as it goes: python -m benchmarks.endurance [DAYS]"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import resident_mb
from benchmarks.unpaced import run_unpaced
from receiver.archive.layout import FULL, SECONDS
from receiver.archive.reader import Selection
from receiver.config.station import load_station
from replay.simulator.scenario import Scenario
from replay.simulator.source import Simulator
from tests.product import write_station

NOISE_BANDWIDTH_HZ = 6400
SHOWERS = [
    {"start_s": 3600, "duration_s": 1800, "depth_db": 15, "every_s": 21_600},
    {"start_s": 10_800, "duration_s": 3600, "depth_db": 60, "every_s": 21_600},
]


def stored(root, table, *names):
    batches = [
        [batch[name].to_numpy(zero_copy_only=False) for name in names]
        for batch in Selection(root, table, None, None, None)
    ]
    return [np.concatenate(parts) for parts in zip(*batches, strict=True)]


def main(folder, days):
    scenario = Scenario(
        start_time="2026-06-01T12:00:00Z",
        duration_s=days * 86_400,
        sample_rate_hz=8e3,
        beacon={"beacon_hz": 1200, "drift_hz_s": 0.002},
        receiver={"noise_temp_k": 100},
        sky={"scintillation_db": 0.05, "fades": SHOWERS},
    )
    simulator, root = Simulator(scenario), folder / "archive"
    slope_k, offset_k = simulator.truth.coefficients(NOISE_BANDWIDTH_HZ)
    channel = {"noise_bandwidth_hz": NOISE_BANDWIDTH_HZ, "calibration": {"slope_k": slope_k, "offset_k": offset_k}}
    radios = {"simulator": {"source": "simulator", "path": "unused"}}
    path, _ = write_station(folder, {"archive": str(root)}, radios=radios, channels={"q": channel})
    memory_mb, open_mb = [], [0.0]

    def each_hour(_, sample):
        if sample.elapsed_s >= 3600 * (len(memory_mb) + 1):
            memory_mb.append(round(resident_mb(os.getpid())))
            open_mb.extend(file.stat().st_size / 1e6 for file in root.glob("open/*.sqlite"))
            print(f"hour {len(memory_mb)}: {memory_mb[-1]} MB", file=sys.stderr, flush=True)

    daemon = run_unpaced(load_station(path), simulator, each_hour)
    print(f"memory in MB, every six hours: {memory_mb[::6]}; dropped rows: {daemon.archive.dropped_rows}")
    whole = True
    for table, step_ns in ((FULL, 10**8), (SECONDS, 10**9)):
        (times,) = stored(root, table, "time")
        wanted, uneven = (
            round(scenario.duration_s * 1e9 / step_ns),
            np.count_nonzero(np.diff(times).astype(int) != step_ns),
        )
        sealed_mb = max((file.stat().st_size / 1e6 for file in root.glob(f"{table}/*.parquet")), default=0)
        print(f"{table}: {len(times)} rows of {wanted}, {uneven} uneven steps; a sealed day takes {sealed_mb:.0f} MB")
        whole &= len(times) == wanted and not uneven
    print(f"the open day reached {max(open_mb):.0f} MB")

    elapsed_s, found_db, bound_db = stored(root, SECONDS, "elapsed_s", "attenuation_db", "fade_deeper_than_db")
    true_db = simulator.truth.at(elapsed_s).attenuation_db
    for low_db, high_db in ((0, 2), (2, 20), (20, 30), (30, 38)):
        error_db = (found_db - true_db)[(true_db >= low_db) & (true_db < high_db)]
        print(f"{low_db} to {high_db} dB: error {np.nanmean(error_db):+.3f} +- {np.nanstd(error_db):.3f} dB in 1 s")
    print(
        f"{np.isfinite(bound_db).sum()} s have a bound, false in {(bound_db > true_db).sum()}; "
        f"{(np.isnan(bound_db) & np.isnan(found_db)).sum()} s have neither a value nor a bound"
    )
    return 0 if whole else "Rows are missing."


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(main(Path(temporary), float(sys.argv[1]) if sys.argv[1:] else 3))
