"""The trials in one of our own certificates or saved states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from cgp_ray.certificate.certificate import Certificate, workings_of
from cgp_ray.certificate.file import FILE_NAME
from cgp_ray.record import objective
from cgp_ray.record.log import IMPORTED, Entry
from cgp_ray.record.record import Record
from cgp_ray.sources.source import Source
from cgp_ray.sources.tables import TUNES_ID, digest, listed
from cgp_ray.space.values import from_json
from cgp_ray.storage import files, places
from cgp_ray.study import state
from cgp_ray.study.warm_start import Given
from searchers.evidence.provenance import PLAIN
from searchers.evidence.trials import ABANDONED

STATE_FILES = ("searcher-state-*.pkl", "searcher.json")  # Tune's, and run_tasks's


def of_certificate(certificate: Certificate) -> Source:
    workings = workings_of(certificate)
    return _source(workings.record if workings else None, "The certificate")


def of_file(path: places.PathLike) -> Source:
    try:
        return of_certificate(Certificate.load(path))
    except files.OtherFormat as error:
        if error.found != f"cgp_ray.{state.KIND}":
            raise
    search = state.State.read(path, lambda problem: problem).search
    return _source(search.record() if search else None, str(path))


def in_folder(folder: places.PathLike, *, damaged_ok: bool = False) -> Source | None:
    """A state is saved at least as often as a certificate, so it comes first."""
    for pattern in (*STATE_FILES, FILE_NAME):
        try:
            if found := places.matching(folder, pattern):
                return of_file(found[-1][0])
        except ValueError:
            if not damaged_ok:
                raise
    return None


def _source(record: Record | None, name: str) -> Source:
    if record is None:
        raise ValueError(f"{name} was made before its searcher had a space, so it has no trials.")
    problem = record.problem
    return Source(
        partial(_given, record),
        problem.objectives,
        problem.space.standalone(),
        arguments=problem.settings.arguments(problem.metric),
        extras=record.log.present.extras or {},
    )


def _given(record: Record, metrics: Sequence[str], _: Sequence[str] | None) -> list[Given]:
    log, own = record.log, record.problem.metric
    reported = sorted({own, *(key for each in log.trials for key in each.reports.marks)})
    if log.trials and (lacking := [each for each in metrics if each not in reported]):
        raise ValueError(f"These trials have no record of {lacking[0]!r}, only of {listed(reported)}.")
    latest = {each.id: each for each in log.trials}
    labels = [*(each.provenance for each in record.trials), *(PLAIN for _ in log.outside)]
    found, before = [], ""
    for number, entry in enumerate([*log.trials, *log.outside]):
        then = log.experiments[entry.experiment]
        if entry.config is None:
            config = record.problem.space.shown_config(record.points[entry.row])
        else:
            config = from_json(entry.config)
        trial = replace(entry, end=entry.end or ABANDONED, row=None, config=None, role=None, stamp=None)
        # A searcher that is driven by hand, or by run_tasks, has the same ids as many another.
        before = digest(before, entry.id, config, entry.reports.columns)
        is_unique = entry.id and (then.source == IMPORTED or TUNES_ID.fullmatch(entry.id))
        trial.id = entry.id if is_unique and latest.get(entry.id, entry) is entry else before
        if metrics[0] != own:
            trial = _with_result(trial, then.metric, own, metrics[0])
        experiment = replace(
            objective.in_force(log, entry.experiment),
            source=IMPORTED,
            metric=then.metric if metrics[0] == own else metrics[0],
            constants=then.constants,
            related=then.related or labels[number].foreign,
            selected=bool(labels[number].foreign and labels[number].unconfirmed),
        )
        found.append(Given(f"trial {entry.id or number}", config, trial, experiment, alias=entry.id))
    return found


def _with_result(trial: Entry, column: str, name: str, metric: str) -> Entry:
    """With another ``metric`` as its result, of which the log has only the last report."""
    reports = trial.reports.copy()
    if column in reports.marks:
        reports.marks[name] = reports.marks[column]
    if metric not in reports.columns and metric in reports.marks:
        reports.columns[metric] = [*[None] * (len(reports) - 1), reports.marks[metric][1]]
        reports.partial = reports.partial or len(reports) > 1
    return replace(trial, reports=reports)
