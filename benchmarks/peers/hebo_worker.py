"""Runs in HEBO's environment: prints a config as JSON, reads its loss, and repeats."""

import json
import os
import sys
from typing import Any


def duplicates(_: object, these: Any, others: Any, found: Any) -> Any:
    """What pymoo finds by comparing every pair of candidates, which takes half of HEBO's time."""
    seen = {frozenset(each.X.items()) for each in ([] if others is None else others)}
    for i in reversed(range(len(these))):
        found[i] |= (key := frozenset(these[i].X.items())) in seen
        if others is None:
            seen.add(key)
    return found


def main(parameters: list[dict], trials: int, seed: int) -> None:
    configs = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # HEBO and its packages print

    import numpy as np
    import torch
    from hebo.design_space.design_space import DesignSpace
    from hebo.optimizers.hebo import HEBO
    from pymoo.core.mixed import MixedVariableDuplicateElimination

    MixedVariableDuplicateElimination._do = duplicates  # noqa: SLF001
    np.random.seed(seed)
    torch.manual_seed(seed)
    space = DesignSpace().parse(parameters)
    optimizer = HEBO(space, scramble_seed=seed)
    for _ in range(trials):
        suggestion = optimizer.suggest(n_suggestions=1)
        config = {name: float(suggestion[name].iloc[0]) for name in space.para_names}
        print(json.dumps(config), file=configs, flush=True)
        optimizer.observe(suggestion, np.array([[float(input())]]))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), *map(int, sys.argv[2:]))
