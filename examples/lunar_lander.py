"""Tune the 12 constants of a LunarLander controller: python examples/lunar_lander.py

The controller has the form of Gymnasium's own heuristic, as in the TuRBO paper (Eriksson et al., 2019).
Gymnasium's constants are the baseline, so another set is recommended only once it is shown to be better.
Each episode has new terrain and a new push at the start. A return of 200 counts as a landing. A trial reports
its mean so far after each episode, so the scheduler can cut a controller that crashes at once.
"""

import argparse
import os
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium
import numpy as np
import ray
from ray import tune

from cgp_ray import CertificateScheduler, CertificateStopper, CGPSearcher

CONSTANTS = (
    "tilt_per_offset",
    "tilt_per_drift",
    "most_tilt",
    "height_per_offset",
    "turn_gain",
    "turn_damping",
    "lift_gain",
    "lift_damping",
    "touchdown_turn",
    "touchdown_damping",
    "lift_threshold",
    "turn_threshold",
)
SPACE = {name: tune.uniform(0, 2) for name in CONSTANTS}
GYMNASIUMS_OWN = (0.5, 1.0, 0.4, 0.55, 0.5, 1.0, 0.5, 0.5, 0.0, 0.5, 0.05, 0.05)
BASELINE = dict(zip(CONSTANTS, GYMNASIUMS_OWN, strict=True))
EPISODES = 3

IDLE, LEFT_ENGINE, MAIN_ENGINE, RIGHT_ENGINE = range(4)


def act(config: Mapping[str, Any], state: list[float]) -> int:
    """Lean towards the pad, stay high while far from it, and fire whichever engine is needed most."""
    offset, height, drift, climb, tilt, spin, left_leg, right_leg = state
    if left_leg or right_leg:
        turn, lift = config["touchdown_turn"], -config["touchdown_damping"] * climb
    else:
        lean = config["tilt_per_offset"] * offset + config["tilt_per_drift"] * drift
        lean = max(-config["most_tilt"], min(lean, config["most_tilt"]))
        turn = config["turn_gain"] * (lean - tilt) - config["turn_damping"] * spin
        too_low = config["height_per_offset"] * abs(offset) - height
        lift = config["lift_gain"] * too_low - config["lift_damping"] * climb
    if lift > max(abs(turn), config["lift_threshold"]):
        return MAIN_ENGINE
    if abs(turn) > config["turn_threshold"]:
        return LEFT_ENGINE if turn > 0 else RIGHT_ENGINE
    return IDLE


def means_so_far(config: Mapping[str, Any], seed: int, episodes: int) -> Iterator[float]:
    total = 0.0
    with gymnasium.make("LunarLander-v3", disable_env_checker=True) as env:
        for count, episode_seed in enumerate(np.random.default_rng(seed).integers(2**31, size=episodes), 1):
            state, _ = env.reset(seed=int(episode_seed))
            ended = out_of_time = False
            while not (ended or out_of_time):
                state, reward, ended, out_of_time, _ = env.step(act(config, state.tolist()))
                total += float(reward)
            yield total / count


def mean_return(config: Mapping[str, Any], seed: int, episodes: int = EPISODES) -> float:
    return list(means_so_far(config, seed, episodes))[-1]


def fly(config: dict[str, Any], episodes: int) -> None:
    for mean in means_so_far(config, config["seed"], episodes):
        tune.report({"return": mean})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--address", default="local", help='a Ray cluster, or "auto"; default: start one')
    parser.add_argument("--storage", type=os.path.abspath, help="Tune's folder; default: ~/ray_results")
    parser.add_argument("--trials", type=int, default=500, help="the most to run; default: %(default)s")
    parser.add_argument("--epsilon", type=float, default=30.0, help="gap to stop at; default: %(default)s")
    parser.add_argument("--concurrent", type=int, default=8, help="trials at once; default: %(default)s")
    parser.add_argument("--episodes", type=int, default=EPISODES, help="per trial; default: %(default)s")
    parser.add_argument("--seed", type=int, help="default: a fresh one")
    parser.add_argument("--quick", action="store_true", help="a few tiny trials, to check the set-up")
    args = parser.parse_args()
    if args.quick:
        args.trials, args.concurrent, args.episodes = 8, 1, 1

    ray.init(address=args.address, include_dashboard=False)
    searcher = CGPSearcher(seed=args.seed, seed_key="seed", baseline=BASELINE)
    tune.run(
        tune.with_parameters(fly, episodes=args.episodes),
        config=SPACE,
        metric="return",
        mode="max",
        search_alg=searcher,
        scheduler=CertificateScheduler(searcher),
        stop=CertificateStopper(searcher, epsilon=args.epsilon),
        num_samples=args.trials,
        max_concurrent_trials=args.concurrent,
        reuse_actors=True,
        storage_path=args.storage,
        verbose=0,
    )
    certificate = searcher.certificate()  # the searcher has printed it already
    print(certificate.best_config)
    print("Gain over Gymnasium's constants:", certificate.improvement)


if __name__ == "__main__":
    main()
