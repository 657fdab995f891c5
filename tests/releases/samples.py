"""Writes the samples of everything that a release stores, through the public interface alone.

Never edit or regenerate a sample. For a new format version, add a folder beside the old ones:

    python -m tests.releases.samples tests/fixtures/v3

Parts that the folder already has are left alone. Every object in a sample is one of the standard library's,
which a pickle only names. A function of our own would be stored as bytecode, for one Python version.
"""

import math
import multiprocessing
import os
import pickle
import shutil
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import ray
from ray import cloudpickle, tune

from cgp_ray import CertificateCallback, CertificateScheduler, CertificateStopper, CGPSearcher, run_tasks
from tests.outcomes.problems import counts_first, limited, sized, two_objectives
from tests.support.driving import drive
from tests.support.training import each_epoch, rising, train_all
from tests.support.tunes_calls import pair, run, stored

SPACE = {
    "rate": tune.loguniform(1e-4, 1e-1),
    "net": {"depth": tune.randint(1, 5), "shape": tune.choice(["wide", (2, 3)])},
    "epochs": 3,
}
DECLARED = {"lipschitz": 1.0, "noise": 0.01}
# By name: the searcher's arguments, and the basis of the saved certificate.
BASES = {
    "proven": (DECLARED | {"metric_range": (-1, 3)}, "proven"),
    "estimated": ({"variant": "adaptive"}, "estimated"),
    "model": ({"seed_key": "seed"}, "model"),
    "local": (DECLARED | {"variant": "trust_region"}, "local"),
    "paper-cgp": (DECLARED | {"rule": "paper"}, "proven"),
    "paper-hybrid": (DECLARED | {"rule": "paper", "variant": "hybrid"}, "proven"),
    "paper-regions": (DECLARED | {"rule": "paper", "variant": "trust_region"}, "proven"),
}
VARIANTS = {
    f"{variant}-{rule}": {"variant": variant, "rule": rule} | (DECLARED if declared else {})
    for variant, rule, declared in [
        ("cgp", "balanced", True),
        ("adaptive", "balanced", False),
        ("hybrid", "balanced", False),
        ("trust_region", "balanced", False),
        ("cgp", "paper", True),
        ("adaptive", "paper", True),
        ("hybrid", "paper", True),
        ("trust_region", "paper", True),
    ]
}
TRIALS = 52  # of which one fails, and the last two are still running

# What runs on Ray: one range, a choice of objects and a constant object.
LINE = {"x": tune.uniform(0, 1), "bend": tune.choice([math.sin, math.tanh]), "peak": Fraction(3, 10)}
WARM = [{"x": x, "bend": math.sin} for x in (0.0, 0.9, 0.6)]
EPSILON, BUDGET, IN_FLIGHT = 0.04, 300, 2
ENDED_BEFORE_KILL = 4


def loss(config):
    net = config["net"]
    return abs(math.log10(config["rate"]) + 3) / 6 + 0.1 * net["depth"] + 0.2 * (net["shape"] == "wide")


def objective(started=None):
    """A closure, so that workers need not import the tests. Given a folder to count in, late trials hang."""
    most = ENDED_BEFORE_KILL

    def score(config):
        if started is not None:
            os.close(tempfile.mkstemp(dir=started)[0])
            if len(os.listdir(started)) > most:
                time.sleep(600)
        noise = 0.005 * np.random.default_rng(config.get("seed", 0)).standard_normal()
        return {"score": 1 - config["bend"](abs(config["x"] - float(config["peak"]))) + noise}

    return score


def line_searcher(*, warm=False):
    """If ``warm`` it has its space and some results already, and so ``tuner.pkl`` holds a whole search."""
    arguments = {"variant": "cgp", "lipschitz": 1.0, "noise": 0.005, "seed": 0, "seed_key": "seed"}
    if not warm:
        return CGPSearcher(**arguments)
    rewards = [objective()(LINE | point)["score"] for point in WARM]
    return CGPSearcher(LINE, "score", "max", points_to_evaluate=WARM, evaluated_rewards=rewards, **arguments)


def tasks(folder, score):
    options = {"space": LINE, "metric": "score", "mode": "max", "max_concurrent": IN_FLIGHT, "verbose": False}
    return run_tasks(
        score, line_searcher(), epsilon=EPSILON, num_samples=BUDGET, storage_path=folder, **options
    )


def tune_options(searcher):
    """Those of ``TuneConfig`` and those of ``RunConfig``. ``tune.run`` takes both."""
    search = {"metric": "score", "mode": "max", "search_alg": searcher, "num_samples": BUDGET}
    search |= {"max_concurrent_trials": IN_FLIGHT, "reuse_actors": True}
    rest = {"stop": CertificateStopper(searcher, EPSILON), "callbacks": [CertificateCallback(searcher)]}
    return search, rest | {"verbose": 0}


def _driven(searcher):
    rng = np.random.default_rng(0)
    for trial in range(TRIALS):
        result = {"loss": loss(searcher.suggest(str(trial))) + 0.01 * rng.standard_normal()}
        if trial < TRIALS - 2:
            searcher.on_trial_complete(str(trial), result, error=trial == 7)
    return searcher


def write_bases(folder):
    for name, (arguments, basis) in BASES.items():
        searcher = _driven(CGPSearcher(SPACE, "loss", "min", seed=0, **arguments))
        searcher.save(folder / f"{name}.searcher.json")
        if name == basis:
            searcher.certificate(basis).save(folder / f"{name}.certificate.json")


def write_variants(folder):
    """The same searcher as a state, as a certificate and as a pickle."""
    for name, arguments in VARIANTS.items():
        searcher = _driven(CGPSearcher(SPACE, "loss", "min", seed=1, **arguments))
        searcher.certificate().save(folder / f"{name}.certificate.json")
        searcher.save(folder / f"{name}.searcher.json")
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(searcher))


def write_pickles(folder):
    def dump(name, value):
        (folder / f"{name}.pkl").write_bytes(cloudpickle.dumps(value))

    dump("without-space", CGPSearcher(noise=0.01, seed=3, points_to_evaluate=WARM, full_length=2))
    dump("without-mode", CGPSearcher(LINE, seed=3, points_to_evaluate=WARM, evaluated_rewards=[1, 2, 3]))
    dump("empty-certificate", CGPSearcher().certificate())
    searcher, score = line_searcher(warm=True), objective()
    stopper, callback = CertificateStopper(searcher, EPSILON, drain=True), CertificateCallback(searcher)
    searcher.set_search_properties("score", "max", {}, num_samples=BUDGET)
    for trial in map(str, range(4)):
        searcher.on_trial_complete(trial, score(searcher.suggest(trial)))
        stopper.stop_all()
    searcher.suggest("running")
    dump("together", {"searcher": searcher, "stopper": stopper, "callback": callback})
    dump("stopper", stopper)
    dump("callback", callback)
    dump("certificate", searcher.certificate())
    searcher.save(folder / "together.searcher.json")
    local = _driven(CGPSearcher(SPACE, "loss", "min", seed=0, **BASES["local"][0])).certificate("local")
    dump("local-certificate", local)
    local.save(folder / "local-certificate.json")


def write_stopped(folder):
    """A searcher that has met a target holds more than one midway. So does one that was refuted."""
    for name in ("proven", "estimated", "model", "local"):
        arguments, basis = BASES[name]
        searcher = _driven(CGPSearcher(SPACE, "loss", "min", seed=0, **arguments))
        stopper, more = CertificateStopper(searcher, 10, basis=basis), map(str, range(TRIALS, 2 * TRIALS))
        while not stopper.stop_all():
            searcher.on_trial_complete(trial := next(more), {"loss": loss(searcher.suggest(trial))})
        (folder / f"{name}.pkl").write_bytes(cloudpickle.dumps(searcher))
    refuted = _driven(CGPSearcher(SPACE, "loss", "min", seed=0, lipschitz=0.01, noise=0.01))
    (folder / "refuted.pkl").write_bytes(cloudpickle.dumps(refuted))


def curve(config):
    return each_epoch(rising({"x": config["x"], "y": config["model"].get("y", 0.0)}))


def write_cuts(folder):
    """A conditional space under our scheduler, with a relative target."""
    models = tune.choice([{"kind": "plain"}, {"kind": "tuned", "y": tune.uniform(0, 1)}])
    searcher = CGPSearcher({"x": tune.uniform(0, 1), "model": models}, "score", "max", seed=0, score="best")
    scheduler, stopper = CertificateScheduler(searcher), CertificateStopper(searcher, relative=1e-6)
    train_all(searcher, scheduler, curve, 30, stopper)
    searcher.save(folder / "searcher.json")
    searcher.certificate().save(folder / "certificate.json")
    (folder / "together.pkl").write_bytes(cloudpickle.dumps((searcher, scheduler, stopper)))


def write_log(folder):
    """Every source and every end of a trial, under two experiments. No label of it may change."""
    searcher = pair(noise=0.1, points_to_evaluate=[{"arm": "a"}] * 9)
    searcher.set_search_properties("score", "max", {"data": "small"})
    run(searcher, [0.1, 0.2])
    searcher.set_search_properties("score", "max", {"data": "full"}, stop={"steps": 300})
    searcher.add_evaluated_point({"arm": "b"}, 0.4)
    table = [stored({"arm": arm, "data": "full"}, [0.1, 0.3], steps=[100, 200]) for arm in "bc"]
    searcher.add_evaluated_trials(table, "score")
    run(searcher, [0.1, None, 0.5], stopped=True, steps=[100, 200, 300])
    run(searcher, [0.1], stopped=True, steps=[100])
    run(searcher, [math.nan, math.nan, 0.6, math.nan], steps=[50, 100, 150, 200])
    run(searcher, [0.1, 0.2, 0.7], steps=[100, 200, 200], training_iteration=[1, 2, 2])
    run(searcher, [at / 600 for at in range(300)], steps=range(300))
    searcher.save(folder / "searcher.json")
    searcher.certificate("proven").save(folder / "certificate.json")


def write_limits(folder):
    """With a baseline, related results and trials that return early."""
    searcher = limited(baseline={"x": 0.1, "y": 0.9})
    earlier = limited(seed=1)
    drive(earlier, sized, 12)
    searcher.add_evaluated_trials(earlier.certificate(), "score", related=True)
    _write_after(searcher, counts_first, folder)


def write_front(folder):
    _write_after(two_objectives(), sized, folder)


def _write_after(searcher, function, folder):
    drive(searcher, function, 40)
    searcher.save(folder / "searcher.json")
    searcher.certificate().save(folder / "certificate.json")


def write_tasks(folder):
    _killed_midway(_run_tasks, folder)


def write_tuner(folder):
    _killed_midway(_run_tuner, folder)


def _run_tasks(address, folder, started):
    ray.init(address=address)
    tasks(folder, objective(started))


def _run_tuner(address, folder, started):
    os.environ.update(TUNE_GLOBAL_CHECKPOINT_S="1", TUNE_DISABLE_AUTO_CALLBACK_LOGGERS="1")
    ray.init(address=address)
    search, rest = tune_options(line_searcher(warm="warm" in folder.name))
    tune.Tuner(
        objective(started),
        param_space=LINE,
        tune_config=tune.TuneConfig(**search),
        run_config=tune.RunConfig(name=folder.name, storage_path=str(folder.parent), **rest),
    ).fit()


def _killed_midway(driving, folder):
    """Kill a driver once all its trials hang, and keep the files that it left."""
    ray.init(address="local", num_cpus=IN_FLIGHT, include_dashboard=False, _node_ip_address="127.0.0.1")
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as started:
        arguments = (ray.get_runtime_context().gcs_address, Path(scratch, folder.name), started)
        driver = multiprocessing.get_context("spawn").Process(target=driving, args=arguments)
        driver.start()
        while len(os.listdir(started)) < ENDED_BEFORE_KILL + IN_FLIGHT:
            assert driver.is_alive()
            time.sleep(0.2)
        time.sleep(8)  # for the next snapshot
        driver.kill()
        driver.join()
        for file in arguments[1].iterdir():
            if file.is_file() and not file.name.startswith((".", "events.")):
                shutil.copy(file, folder)
    ray.shutdown()


PARTS = {
    ".": write_bases,
    "variants": write_variants,
    "pickles": write_pickles,
    "stopped": write_stopped,
    "cuts": write_cuts,
    "log": write_log,
    "limits": write_limits,
    "front": write_front,
    "tasks": write_tasks,
    "tuner": write_tuner,
    "tuner-warm": write_tuner,
}

if __name__ == "__main__":
    for part, write in PARTS.items():
        if not (target := Path(sys.argv[1], part)).exists():
            target.mkdir(parents=True)
            write(target)
