"""The certificate at a path: a certificate file, a searcher's state, or a folder with either."""

from __future__ import annotations

import warnings
from pathlib import Path

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.file import FILE_NAME
from cgp_ray.record.settings import Settings
from cgp_ray.storage import files, places
from cgp_ray.study.setup import Setup
from cgp_ray.study.study import Study

_STATE = "searcher"
_STATE_FILES = ("searcher-state-*.pkl", "searcher.json")  # Tune's, and run_tasks's


def find(given: str) -> tuple[Path, Certificate]:
    """The file that was read, and its certificate. In a folder, certificate.json comes first."""
    path = places.local(given)
    if path is None or not path.exists():
        remote = " Copy it from the remote storage to this machine first." if path is None else ""
        raise FileNotFoundError(f"There is no file or folder {given}.{remote}")
    if not path.is_dir():
        return path, _read(path)
    state, file = _newest_state(path), path / FILE_NAME
    if file.exists():
        certificate = _read(file)
        if state is not None:
            _warn_if_behind(certificate, state)
        return file, certificate
    if state is not None and _is_another_searchers(state):
        raise ValueError(
            f"The experiment in {path} was run by another searcher, so it has no certificate. To get one, "
            "run cgp-ray certify on that folder."
        )
    if state is not None:
        return state, _read(state)
    inside = next(filter(_is_our_experiment, sorted(path.glob("*/"), reverse=True)), None)
    hint = f"one inside it, such as {inside}" if inside else "the folder of an experiment with a CGPSearcher"
    raise FileNotFoundError(f"{path} holds neither {FILE_NAME} nor a searcher's state. Give {hint}.")


def _newest_state(folder: Path) -> Path | None:
    return max((file for pattern in _STATE_FILES for file in folder.glob(pattern)), default=None)


def _is_our_experiment(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    state = _newest_state(folder)
    return (folder / FILE_NAME).exists() or (state is not None and not _is_another_searchers(state))


def _is_another_searchers(state: Path) -> bool:
    """Tune gives the state of every searcher the same name. One that cannot be read may be ours."""
    try:
        with files.reading(state, _STATE):
            return False
    except (ValueError, OSError) as error:
        return isinstance(error, files.OtherFormat) and error.found is None


def _read(path: Path) -> Certificate:
    if path.suffix.lower() in (".csv", ".tsv", ".db", ".sqlite", ".sqlite3"):
        raise ValueError(f"{path} holds trials, and no certificate. To get one, run cgp-ray certify on it.")
    try:
        return Certificate.load(path)
    except files.OtherFormat as error:
        if error.found != f"cgp_ray.{_STATE}":
            raise
    study = Study(Setup(Settings(), (), None, None, None), [])
    study.restore(path)
    return study.certificate()


def _warn_if_behind(certificate: Certificate, state: Path) -> None:
    """A run may have been killed between updates, or resumed without the callback."""
    try:
        with files.reading(state, _STATE) as data:
            results = sum(trial["value"] is not None for trial in data["study"]["record"]["trials"])
    except (ValueError, OSError):
        return  # the certificate stands by itself
    if results > certificate.n_results:
        warnings.warn(
            f"{FILE_NAME} counts {certificate.n_results} results, but the searcher has {results}. "
            f"For those, give the path {state}",
            stacklevel=2,
        )
