"""What each command does with a certificate."""

from __future__ import annotations

import argparse
import io
import json
import math
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cgp_ray.certificate import verify as verification
from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.figures import as_dict
from cgp_ray.certificate.file import FILE_NAME
from cgp_ray.cli.terminal import DOES_NOT_FOLLOW, DONE, PARTLY_CHECKED, complain, say
from cgp_ray.space.values import label
from cgp_ray.storage import places
from searchers.claim import MODEL


def certify(arguments: argparse.Namespace) -> int:
    from cgp_ray import certifying  # which takes seconds to import Tune

    output = _new_certificate(arguments.output) if arguments.output else None
    named = {key: vars(arguments)[key] for key in ("parameters", "outcome_constraints", "full_length")}
    named |= {key: _by_metric(key, vars(arguments)[key]) for key in ("epsilon", "noise")}
    certificate = certifying.certify(
        arguments.path,
        arguments.metric,
        arguments.mode,
        study_name=arguments.study,
        **{key: each for key, each in named.items() if each is not None},
    )
    if output:
        certificate.save(output)
    return show(arguments, Path(arguments.path), certificate)


def _by_metric(flag: str, pairs: list[tuple[str, float]] | None) -> Any:
    found = dict(pairs or ())
    if "" in found and len(pairs or ()) > 1:
        raise ValueError(f"With several metrics, name each one, as in --{flag} accuracy=0.01.")
    return found.get("", found or None)


def _new_certificate(given: str) -> Path:
    """Where to save one. It may replace a certificate, but never the trials or any other file."""
    output = Path(given).expanduser()
    output = output / FILE_NAME if output.is_dir() else output
    if not output.parent.is_dir():
        raise ValueError(f"Cannot write {output}: the folder {output.parent} does not exist.")
    if (
        output.exists()
        and output.stat().st_size
        and b"cgp_ray.certificate" not in places.start_of(output, 64)
    ):
        raise ValueError(f"{output} exists and is not a certificate. Give --output another name.")
    return output


def show(arguments: argparse.Namespace, source: Path, certificate: Certificate) -> int:
    if not arguments.json:
        say(str(certificate))
        return DONE
    forecast = None if certificate.epsilon is None else certificate.forecast()
    ahead = forecast and {**vars(forecast), "out_of_reach": forecast.trials == math.inf}
    print(json.dumps(_plain({**as_dict(certificate), "forecast": ahead}), indent=2), flush=True)
    return DONE


def verify(arguments: argparse.Namespace, source: Path, certificate: Certificate) -> int:
    verdict = verification.verify(certificate)
    if verdict.faults:
        lines = [f"REFUSED: the claim in {source} does not follow from its results and assumptions."]
        lines += [f"  - {fault}" for fault in verdict.faults]
    elif verdict.earlier_model:
        lines = [
            f"Partly checked: the gap in {source}, {certificate.gap:.4g}, was made with another version of "
            "the model and cannot be worked out again. The rest is sound. Today's model gives "
            f"{verdict.fresh.gap:.4g}."
        ]
    else:
        within = (
            f", to within {verification.gap_tolerance(certificate):.0%} of the gap"
            if certificate.basis == MODEL
            else ""
        )
        lines = [f"Verified: the claim in {source} follows from its results and assumptions{within}."]
    lines += ["", "Worked out afresh:", str(verdict.fresh), "", "This cannot check:"]
    try:
        say("\n".join([*lines, *(f"  - {each}" for each in verdict.unchecked)]))
    except BrokenPipeError:  # the exit status must still be the verdict
        sys.stdout = io.StringIO()
    return DOES_NOT_FOLLOW if verdict.faults else PARTLY_CHECKED if verdict.earlier_model else DONE


def report(arguments: argparse.Namespace, source: Path, certificate: Certificate) -> int:
    if find_spec("matplotlib") is None:
        raise ValueError('A report needs matplotlib. Install the report extra: pip install ".[report]".')
    from cgp_ray.certificate.report.page import page

    output = Path(arguments.output or source.parent).expanduser()
    output = output / "report.html" if output.is_dir() else output
    if output.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--output must be a folder or end in .html, not {arguments.output!r}.")
    if not output.parent.is_dir():
        raise ValueError(f"Cannot write {output}: the folder {output.parent} does not exist.")
    verdict = verification.verify(certificate)
    places.write_atomically(output, page(certificate, verdict).encode(errors="backslashreplace"))
    if verdict.faults:
        complain("warning: the claim does not follow from its results, and the page says so.")
    elif verdict.earlier_model:
        complain("warning: another version of the model made the claim, so the page shows this version's.")
    say(f"Wrote {output}")
    return DONE


def _plain(value: Any) -> Any:
    """``value`` as ordinary JSON: an object by its name, and null for a number that is not finite."""
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, (int, str)) else label(value)
