"""Tune a 100-parameter walking policy for MuJoCo's Ant: python examples/ant.py

Each of 8 motors follows a weighted sum of 12 inputs, and 4 more parameters shape the gait. The metric is
the distance walked forward, in metres: Gymnasium's own reward pays so well for standing still that a
search of a few hundred trials would learn only that.
"""

import argparse
import os
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
import ray
from ray import tune

from cgp_ray import CertificateStopper, CGPSearcher

JOINTS = [f"{joint}{leg}" for leg in (1, 2, 3, 4) for joint in ("hip", "ankle")]
MOTORS = JOINTS[6:] + JOINTS[:6]  # the order of Ant's actions
INPUTS = [*JOINTS, "sine", "cosine", "heading", "bias"]
MID_ANGLES = np.radians([0, 50, 0, -50, 0, -50, 0, 50])

SPACE = {f"{motor}_from_{source}": tune.uniform(-1, 1) for motor in MOTORS for source in INPUTS} | {
    "frequency": tune.uniform(0.5, 3),  # of the sine and the cosine, in Hz
    "gain": tune.loguniform(0.2, 2),
    "damping": tune.uniform(0, 0.2),
    "smoothing": tune.uniform(0, 0.8),
}
STEPS = 150  # of 0.05 s


def make_env() -> Any:
    return gymnasium.make(
        "Ant-v5", max_episode_steps=-1, include_cfrc_ext_in_observation=False, disable_env_checker=True
    )


def distance(config: Mapping[str, Any], seed: int, env: Any, steps: int = STEPS) -> float:
    """How far the ant gets from a random first pose, before time is up or it leaps or falls."""
    weights = np.array([[config[f"{motor}_from_{source}"] for source in INPUTS] for motor in MOTORS])
    state, info = env.reset(seed=seed)
    start, action = info["x_position"], np.zeros(len(MOTORS))
    for step in range(steps):
        (w, x, y, z), angles, speeds = state[1:5], state[5:13], state[19:27]
        heading = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        phase = 2 * np.pi * config["frequency"] * step * env.unwrapped.dt
        inputs = np.concatenate([angles - MID_ANGLES, [np.sin(phase), np.cos(phase), heading, 1]])
        wanted = np.tanh(config["gain"] * weights @ inputs - config["damping"] * np.roll(speeds, 2))
        action = config["smoothing"] * action + (1 - config["smoothing"]) * wanted
        state, _, unhealthy, _, info = env.step(action)
        if unhealthy:
            break
    return float(info["x_position"] - start)


def walk(config: dict[str, Any], steps: int) -> None:
    with make_env() as env:
        tune.report({"distance": distance(config, config["seed"], env, steps)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--address", default="local", help='a Ray cluster, or "auto"; default: start one')
    parser.add_argument("--storage", type=os.path.abspath, help="Tune's folder; default: ~/ray_results")
    parser.add_argument("--trials", type=int, default=1000, help="the most to run; default: %(default)s")
    parser.add_argument(
        "--epsilon", type=float, default=1.0, help="gap to stop at, in m; default: %(default)s"
    )
    parser.add_argument("--concurrent", type=int, default=8, help="trials at once; default: %(default)s")
    parser.add_argument("--steps", type=int, default=STEPS, help="per episode; default: %(default)s")
    parser.add_argument("--seed", type=int, help="default: a fresh one")
    parser.add_argument("--quick", action="store_true", help="a few tiny trials, to check the set-up")
    args = parser.parse_args()
    if args.quick:
        args.trials, args.concurrent, args.steps = 8, 1, 20

    ray.init(address=args.address, include_dashboard=False)
    searcher = CGPSearcher(seed=args.seed, seed_key="seed")
    tune.run(
        tune.with_parameters(walk, steps=args.steps),
        config=SPACE,
        metric="distance",
        mode="max",
        search_alg=searcher,
        stop=CertificateStopper(searcher, epsilon=args.epsilon),
        num_samples=args.trials,
        max_concurrent_trials=args.concurrent,
        reuse_actors=True,
        storage_path=args.storage,
        verbose=0,
    )
    print(searcher.certificate().best_config)  # the searcher has printed the certificate itself


if __name__ == "__main__":
    main()
