"""Random histories of a search, through every way in, against a known truth.

Each history has several experiments, under constants and lengths that change, with schedulers, stoppers,
retries, restores and imports. Its reports and endings are those that Tune would give. A curve's early values
say nothing of its result, so a proof that takes a cut trial for complete soon goes wrong. Where noise is
declared, a fair draw is exact and one that was redrawn or selected is far too high. So no proof here is
wrong by chance, and one wrong proof is a fault.
"""

import contextlib
import dataclasses
import io
import math
import pickle
import random
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import pyarrow.fs
from ray import tune
from ray.tune.experiment import Trial
from ray.tune.schedulers import ASHAScheduler

from benchmarks.harness.store import Record
from cgp_ray import Certificate, CertificateScheduler, CertificateStopper, CGPSearcher
from cgp_ray.certificate.certificate import workings_of
from cgp_ray.certificate.verify import verify
from cgp_ray.record import labels, lengths, objective
from cgp_ray.record.log import Log

ARMS = "abc"
CONTROLS = ("stopped trials", "constants", "reruns")
_ITERATION, _STEPS, _BIAS = "training_iteration", 100, 1.0
_Options = dataclasses.make_dataclass(
    "_Options", [*((f"option_{i}", int, 0) for i in range(20)), ("data", int, 0)]
)
_Options.__module__ = __name__

Report = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Terms:
    """What one experiment runs under. A trial returns after ``epochs``, unless a ``limit`` ends it at 3."""

    data: int
    epochs: int
    limit: str | None

    @property
    def length(self) -> int:
        return 3 if self.limit else self.epochs

    @property
    def criteria(self) -> dict[str, float]:
        by_steps = {"steps": 3.0 * _STEPS}
        return {"stop": {_ITERATION: 3.0}, "steps": by_steps, "trials": by_steps}.get(self.limit or "", {})


@dataclasses.dataclass
class _Run:
    trial_id: str
    arm: str
    terms: Terms
    epoch: int = 0
    skipped: int = 0  # epochs that its count of iterations has lost
    redrawn: bool = False
    last: Report = dataclasses.field(default_factory=dict)


def history(seed: int, control: str | None = None) -> Record:
    """With a ``control``, one rule of the labels is loosened."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(), _loosened(control):
        warnings.simplefilter("ignore")
        with contextlib.redirect_stdout(io.StringIO()):
            return _History(seed, Path(folder)).to_the_end()


def histories(first: int, count: int, control: str | None = None) -> Record:
    """How many histories had each finding, and the seeds of those that had a fault."""
    found = {seed: history(seed, control) for seed in range(first, first + count)}
    totals = {key: sum(each[key] for each in found.values()) for key in found[first]}
    faulty = [seed for seed, each in found.items() if each["wrong"] or each["unequal"] or each["refused"]]
    return totals | {"histories": count, "faulty": faulty}


@contextlib.contextmanager
def _loosened(control: str | None) -> Iterator[None]:
    judge, label = lengths.Lengths.judge, labels.Label

    def complete(*arguments: Any) -> lengths.Length:
        return dataclasses.replace(judge(*arguments), unconfirmed=None)

    def first_draw(outcome: str, value: float | None, known: Any) -> labels.Label:
        origin = "own" if known.origin == "rerun" else known.origin
        why = None if known.unconfirmed == "rerun" else known.unconfirmed
        return label(outcome, value, dataclasses.replace(known, origin=origin, unconfirmed=why))

    patches: dict[str, Any] = {
        "stopped trials": mock.patch.object(lengths.Lengths, "judge", complete),
        "constants": mock.patch.object(
            objective, "are_same", lambda a, b: a.split(" sha")[0] == b.split(" sha")[0]
        ),
        "reruns": mock.patch.object(labels, "Label", first_draw),
    }
    with patches[control] if control else contextlib.nullcontext():
        yield


class _History:
    def __init__(self, seed: int, folder: Path) -> None:
        self.rng, self.folder = random.Random(seed), folder
        rng = self.rng
        self.curves = {(data, arm): [rng.random() for _ in range(6)] for data in (0, 1) for arm in ARMS}
        self.holder = rng.choice(["space", "object", "tune"])  # of the constant that changes
        self.noise, self.score = rng.choice([0.0, 0.0, 1e-4]), rng.choice(["last", "last", "best"])
        self.sign, self.every = rng.choice([1, -1]), rng.choice([1, 1, 2])
        self.terms = self._terms(None)
        self.running: list[_Run] = []
        self.ids, self.clock = 0, 0
        self.found = dict.fromkeys(["wrong", "proven", "unequal", "refused"], False)

    def to_the_end(self) -> Record:
        for count in range(self.rng.randint(1, 3)):
            self._begin(first=count == 0)
            for _ in range(self.rng.randint(10, 45)):
                if self._step():
                    self._check()
        certificate = self._check()
        self.found["refused"] = bool(verify(certificate).faults)
        self._check_order()
        return dict(self.found)

    # The truth.

    def _terms(self, before: Terms | None) -> Terms:
        """Mostly one thing changes at a time, or none."""
        rng = self.rng
        drawn = Terms(
            rng.randint(0, 1), rng.choice([5, 6]), rng.choice([None, None, "stop", "steps", "trials", "own"])
        )
        key = rng.choice(["data", "epochs", "limit", "limit", None])
        return (
            drawn
            if before is None
            else dataclasses.replace(before, **({key: getattr(drawn, key)} if key else {}))
        )

    def _value(self, arm: str, terms: Terms, epoch: int) -> float | None:
        evaluated = epoch % self.every == 0 or epoch == 1
        return self.sign * self.curves[terms.data, arm][epoch - 1] if evaluated else None

    def _truth(self, arm: str) -> float:
        """In the direction in which more is better."""
        values = (self._value(arm, self.terms, epoch) for epoch in range(1, self.terms.length + 1))
        seen = [self.sign * each for each in values if each is not None]
        return max(seen) if self.score == "best" else seen[-1]

    def _constants(self, terms: Terms) -> dict[str, Any]:
        return {
            "epochs": terms.epochs,
            "data": _Options(data=terms.data) if self.holder == "object" else terms.data,
        }

    def _report(self, run: _Run) -> Report:
        run.epoch, self.clock = run.epoch + 1, self.clock + 1
        value = self._value(run.arm, run.terms, run.epoch)
        if value is not None and run.redrawn and self.noise:
            value += self.sign * _BIAS
        tunes = {"trial_id": run.trial_id, "timestamp": self.clock, "time_this_iter_s": 1 / self.clock}
        return {
            "y": value,
            _ITERATION: run.epoch - run.skipped,
            "steps": _STEPS * run.epoch,
            "done": False,
            **tunes,
        }

    # Experiments.

    def _searcher(self) -> CGPSearcher:
        constants = {} if self.holder == "tune" else self._constants(self.terms)
        declared = self.terms.limit == "own" or (self.declares and not self.terms.limit)
        return CGPSearcher(
            {"arm": tune.choice(list(ARMS)), **constants},
            "y",
            "max" if self.sign > 0 else "min",
            variant="cgp",
            lipschitz=1.0,
            noise=self.noise,
            seed=self.ids,
            score=self.score,
            full_length=self.terms.length if declared else None,
        )

    def _set_up(self, searcher: CGPSearcher) -> None:
        trials = self.terms.criteria if self.terms.limit == "trials" else None
        self.searcher, self.stopper = searcher, CertificateStopper(searcher, 0.0, trials=trials)
        config = self._constants(self.terms) if self.holder == "tune" else {}
        stop = {} if trials else self.terms.criteria
        searcher.set_search_properties("y", searcher.mode, config, stop=stop)
        self.scheduler: Any = None
        if self.pruner == "ours":
            self.scheduler = CertificateScheduler(searcher, time_attr=self.time_attr)
        elif self.pruner == "asha":
            self.scheduler = ASHAScheduler(metric="steps", mode="max", max_t=100, reduction_factor=2)
            for run in self.running:
                self.scheduler.on_trial_add(None, run)

    def _begin(self, *, first: bool) -> None:
        rng = self.rng
        if not first:
            self.searcher.save(self.folder / "state")
            self.terms = self._terms(self.terms)
        self.running, self.declares = [], rng.random() < 0.3
        self.pruner = rng.choice([None, "ours", "asha", "at random", "every trial", "while paused"])
        self.time_attr, self.workers = rng.choice([_ITERATION, "steps"]), rng.randint(1, 3)
        searcher = self._searcher()
        if not first:
            searcher.restore(self.folder / "state")
        if rng.random() < 0.2:
            self._add(searcher, self._table())
        self._set_up(searcher)
        self._check()

    def _resume(self) -> None:
        """Running trials go on from a checkpoint, which may be older or newer than the searcher's state."""
        self.searcher.save(self.folder / "state")
        self._set_up(self._searcher())
        self.searcher.restore(self.folder / "state")
        for run in self.running:
            run.epoch, run.skipped, run.redrawn = self.rng.randrange(run.terms.length), 0, True

    # Trials.

    def _step(self) -> bool:
        """True if the certificate may have changed."""
        rng, luck = self.rng, self.rng.random()
        if luck < 0.03:
            self._resume()
        elif luck < 0.07:
            self._import()
        elif luck < 0.08:
            self.searcher.add_evaluated_point(
                {"arm": (arm := rng.choice(ARMS))}, self.sign * self._truth(arm)
            )
        elif len(self.running) < self.workers and self._start():
            return False
        elif self.running:
            return self._advance(rng.choice(self.running))
        return luck < 0.08

    def _start(self) -> bool:
        self.ids += 1
        if not isinstance(config := self.searcher.suggest(str(self.ids)), dict):
            return False
        self.running.append(_Run(str(self.ids), config["arm"], self.terms))
        if self.pruner == "asha":
            self.scheduler.on_trial_add(None, self.running[-1])
        return True

    def _advance(self, run: _Run) -> bool:
        rng, luck, searcher = self.rng, self.rng.random(), self.searcher
        if luck < 0.02:
            return self._end(run, None, error=True)
        if luck < 0.06 and run.epoch > run.skipped and run.last and not run.redrawn:  # Tune retries it
            kept = rng.randrange(run.epoch)
            recounts = (
                not (run.terms.limit or self.declares) and run.epoch - run.skipped > 1 and rng.random() < 0.5
            )
            run.epoch, run.skipped, run.redrawn = kept, kept if recounts else 0, True
        if self.pruner == "while paused" and run.last and luck > 0.85:
            return self._end(run, None)
        run.last = report = self._report(run)
        returns, says_so = run.epoch == run.terms.epochs, rng.random() < 0.3
        report["done"] = returns and says_so
        stopped = self.stopper(run.trial_id, report) or report["done"]
        stopped = stopped or (run.terms.limit is not None and run.epoch >= run.terms.length)
        stopped = stopped or {"at random": luck > 0.75, "every trial": True}.get(self.pruner or "", False)
        if not stopped and self.scheduler:  # ASHA is shown a random figure, so that it cuts at random
            shown = report | {"steps": rng.random()} if self.pruner == "asha" else report
            stopped = self.scheduler.on_trial_result(None, run, shown) == "STOP"
        if not stopped:
            searcher.on_trial_result(run.trial_id, report)
        return (stopped or returns) and self._end(run, report | {"done": True})

    def _end(self, run: _Run, result: Report | None, *, error: bool = False) -> bool:
        self.running.remove(run)
        self.searcher.on_trial_complete(run.trial_id, result, error)
        return True

    # Imports.

    def _table(self) -> list[Trial]:
        """The trials of another experiment, as Tune leaves them."""
        rng, terms = self.rng, self._terms(self.terms)
        self.ids += 1
        folder, resumed, cuts = (
            self.folder / f"run-{self.ids}",
            rng.random() < 0.15,
            rng.choice([0, 0, 0.3, 1]),
        )
        folder.mkdir()
        for sitting in range(1 + resumed):
            (folder / f"experiment_state-{sitting}.json").touch()
        storage = SimpleNamespace(
            experiment_fs_path=str(folder),
            experiment_dir_name=folder.name,
            trial_fs_path=str(folder / "no logs"),
            storage_filesystem=pyarrow.fs.LocalFileSystem(),
        )
        plans = [
            (
                rng.choice(ARMS),
                rng.randint(1, terms.length - 1) if rng.random() < cuts else None,
                rng.random() < 0.1,
            )
            for _ in range(rng.randint(2, 6))
        ]
        selected = {arm for arm, cut, preempted in plans if cut or preempted}
        table = []
        for i, (arm, cut, preempted) in enumerate(plans):
            run = _Run(f"{self.ids}-{i}", arm, terms, redrawn=resumed or (arm in selected and not cut))
            stop = terms.criteria if terms.limit != "trials" else {}
            config = {"arm": arm, **self._constants(terms)}
            trial = Trial("train", config=config, trial_id=run.trial_id, stub=True, stopping_criterion=stop)
            killed = cut is not None and rng.random() < 0.3
            while run.epoch < (cut or terms.length):
                report = self._report(run)
                stopped = run.epoch == (cut or terms.length) and bool(cut or terms.limit) and not killed
                trial.update_last_result(report | {"done": stopped})
            trial.run_metadata.last_result["done"] = not killed
            vars(trial.run_metadata)["error_filename"] = "error.txt" if preempted else None
            trial.status, trial.storage = Trial.TERMINATED, storage  # type: ignore[assignment]
            table.append(trial)
        return table

    def _add(self, searcher: CGPSearcher, trials: list[Trial]) -> None:
        """In any order and grouping."""
        rest = self.rng.sample(trials, len(trials))
        while rest:
            count = self.rng.choice([1, 2, len(rest)])
            searcher.add_evaluated_trials(rest[:count], "y")
            rest = rest[count:]

    def _import(self) -> None:
        trials = self._table() + (self._table() if self.rng.random() < 0.3 else [])
        if self.rng.random() < 0.2:  # the longest first, and a trial of our own before the rest
            trials.sort(key=lambda each: -each.last_result[_ITERATION])
            self._add(self.searcher, trials[:2])
            self._start()
        self._add(self.searcher, trials)

    # Checks.

    def _check(self) -> Certificate:
        certificate = self.searcher.certificate("proven")
        record = _workings(certificate).record
        stored = [labels.Label(each.outcome, each.value, each.provenance) for each in record.trials]
        self.found["unequal"] |= stored != record.labels().of
        if certificate.best_config is not None:
            truth = {arm: self._truth(arm) for arm in ARMS}
            best, (low, high) = truth[certificate.best_config["arm"]], certificate.interval
            holds = certificate.gap >= max(truth.values()) - best - 1e-9
            self.found["wrong"] |= not (holds and low - 1e-9 <= self.sign * best <= high + 1e-9)
            self.found["proven"] |= math.isfinite(certificate.gap)
        return certificate

    def _check_order(self) -> None:
        """Imports get the same labels in any order and grouping, before Tune begins or after."""
        self.searcher.save(self.folder / "state")
        trials, found = self._table() + self._table(), []
        for early in (True, False):
            searcher = self._searcher()
            searcher.restore(self.folder / "state")
            if early:
                self._add(searcher, trials)
            self._set_up(searcher)
            if not early:
                self._add(searcher, trials)
            record = _workings(pickle.loads(pickle.dumps(searcher)).certificate("proven")).record
            found.append(_by_id(record.log, record.labels().of))
        # The logs differ if the searcher forgot an experiment without results before the imports came.
        self.found["unequal"] |= found[0].keys() == found[1].keys() and found[0] != found[1]


def _workings(certificate: Certificate) -> Any:
    return workings_of(certificate)


def _by_id(log: Log, of: list[labels.Label]) -> dict[str | None, labels.Label]:
    return {entry.id: label for entry, label in zip(log.trials, of, strict=True) if entry.id}
