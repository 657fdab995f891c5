"""The ``cgp-ray`` command."""

from __future__ import annotations

import argparse
import io
import json
import math
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.verify import TOLERANCE, verify
from cgp_ray.cli.find import find
from cgp_ray.space.values import label
from cgp_ray.storage import files
from searchers.claim import MODEL

DONE, DOES_NOT_FOLLOW, UNUSABLE = 0, 1, 2


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be in any script, whatever the terminal's
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain(f"warning: {message}")
        try:
            return int(arguments.run(arguments, *find(arguments.path)))
        except BrokenPipeError:  # as under `| head`
            sys.stdout = io.StringIO()
            return DONE
        except (ValueError, OSError) as error:
            _complain(str(error))
        except RecursionError:
            _complain(f"Cannot read {arguments.path}: a value in it is nested too deeply.")
    return UNUSABLE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cgp-ray", description="Read, check and draw a search's certificate."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('cgp-ray')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    made = {}
    for name, run, purpose in (
        ("show", _show, "print the certificate in words, as it is stored"),
        ("verify", _verify, "work the claim out again from the raw results; exit 1 if it does not follow"),
        ("report", _report, "write one self-contained HTML page"),
    ):
        made[name] = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        made[name].add_argument("path", help="a certificate file, a searcher's state or an experiment folder")
        made[name].set_defaults(run=run)
    made["show"].add_argument("--json", action="store_true", help="print one JSON object instead")
    made["report"].add_argument(
        "-o", "--output", help="the page (default: report.html beside the certificate)"
    )
    return parser


def _show(arguments: argparse.Namespace, source: Path, certificate: Certificate) -> int:
    if not arguments.json:
        _say(str(certificate))
        return DONE
    forecast = None if certificate.epsilon is None else certificate.forecast()
    ahead = forecast and {**vars(forecast), "out_of_reach": forecast.trials == math.inf}
    print(json.dumps(_plain({**certificate._figures(), "forecast": ahead}), indent=2), flush=True)
    return DONE


def _verify(arguments: argparse.Namespace, source: Path, certificate: Certificate) -> int:
    verdict = verify(certificate)
    if verdict.faults:
        lines = [f"REFUSED: the claim in {source} does not follow from its results and assumptions."]
        lines += [f"  - {fault}" for fault in verdict.faults]
    else:
        within = f", to within {TOLERANCE[MODEL]:.0%} of the gap" if certificate.basis == MODEL else ""
        lines = [f"Verified: the claim in {source} follows from its results and assumptions{within}."]
    lines += ["", "Worked out afresh:", str(verdict.fresh), "", "This cannot check:"]
    try:
        _say("\n".join([*lines, *(f"  - {each}" for each in verdict.unchecked)]))
    except BrokenPipeError:  # the exit status must still be the verdict
        sys.stdout = io.StringIO()
    return DOES_NOT_FOLLOW if verdict.faults else DONE


def _report(arguments: argparse.Namespace, source: Path, certificate: Certificate) -> int:
    if find_spec("matplotlib") is None:
        raise ValueError('A report needs matplotlib. Install the report extra: pip install ".[report]".')
    from cgp_ray.certificate.report.page import page

    output = Path(arguments.output or source.parent).expanduser()
    output = output / "report.html" if output.is_dir() else output
    if output.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--output must be a folder or end in .html, not {arguments.output!r}.")
    if not output.parent.is_dir():
        raise ValueError(f"Cannot write {output}: the folder {output.parent} does not exist.")
    verdict = verify(certificate)
    files.write_atomically(output, page(certificate, verdict).encode(errors="backslashreplace"))
    if verdict.faults:
        _complain("warning: the claim does not follow from its results, and the page says so.")
    _say(f"Wrote {output}")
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


def _printable(text: str) -> str:
    """A name in a file must not be able to steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


def _say(text: str) -> None:
    print(_printable(text), flush=True)


def _complain(text: str) -> None:
    print(f"cgp-ray: {_printable(text)}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
