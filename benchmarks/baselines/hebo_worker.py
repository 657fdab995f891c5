"""Runs in HEBO's environment: prints a point as JSON, reads its result to maximise, and repeats."""

import json
import os
import sys


def main(dimension: int, trials: int, seed: int) -> None:
    points = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # HEBO and its packages print

    import numpy as np
    import torch
    from hebo.design_space.design_space import DesignSpace
    from hebo.optimizers.hebo import HEBO

    np.random.seed(seed)
    torch.manual_seed(seed)
    names = [f"x{k}" for k in range(dimension)]
    space = DesignSpace().parse([{"name": name, "type": "num", "lb": 0, "ub": 1} for name in names])
    optimizer = HEBO(space, scramble_seed=seed)
    for _ in range(trials):
        suggestion = optimizer.suggest(n_suggestions=1)
        print(json.dumps([float(suggestion[name].iloc[0]) for name in names]), file=points, flush=True)
        optimizer.observe(suggestion, np.array([[-float(input())]]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
