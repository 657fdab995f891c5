"""The PyTorch example on Ray, with its scheduler and without: `python -m benchmarks.curves.example`."""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness.markdown import table, target_row
from benchmarks.harness.options import add_run_options, run_missing
from benchmarks.harness.store import Job, Record, Store
from cgp_ray import Certificate

SCRIPT = Path(__file__).parents[2] / "examples" / "torch_digits.py"
ARMS = {"scheduler": [], "none": ["--no-scheduler"]}


def example_run(arm: str, seed: int) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(SCRIPT), "--seed", str(seed), "--storage", folder, *ARMS[arm]]
        subprocess.run(command, check=True, capture_output=True)
        certificate = Certificate.load(Path(folder, SCRIPT.stem))
    return {key: getattr(certificate, key) for key in ("reason", "epochs_run", "n_trials", "estimate")}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_options(parser, 5, 2000)
    args = parser.parse_args()
    seeds, store = range(args.first_seed, args.first_seed + args.seeds), Store(args.results)
    jobs = {
        (arm, seed): Job(f"example/{arm}/{seed}", partial(example_run, arm, seed))
        for seed in seeds
        for arm in ARMS
    }
    if status := run_missing(jobs.values(), args):
        return status
    runs = {arm: [store.load(jobs[arm, seed].key) for seed in seeds] for arm in ARMS}
    epochs = {arm: median(run["epochs_run"] for run in runs[arm]) for arm in ARMS}
    rows = (
        [
            arm,
            str(sum(run["reason"] == "target" for run in runs[arm])),
            f"{epochs[arm]:.0f}",
            *(f"{median(run[key] for run in runs[arm]):.3g}" for key in ("n_trials", "estimate")),
        ]
        for arm in ARMS
    )
    print(table(["medians", "runs stopped", "epochs", "trials", "loss"], rows), end="\n\n")
    ratio = target_row("epochs, scheduler / none", epochs["scheduler"] / epochs["none"], most=0.6)
    print(table(["figure", "measured", "target"], [ratio]))
    return 0


if __name__ == "__main__":
    sys.exit(main())
