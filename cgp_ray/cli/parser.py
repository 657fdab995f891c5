"""The command's arguments."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from cgp_ray import __version__
from cgp_ray.cli.terminal import DONE, UNUSABLE, complain


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    from cgp_ray.cli import commands, find  # only now, so that --help does not wait for NumPy

    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be in any script, whatever the terminal's
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
        try:
            if arguments.command == "certify":
                return commands.certify(arguments)
            return int(getattr(commands, arguments.command)(arguments, *find.find(arguments.path)))
        except BrokenPipeError:  # as under `| head`
            sys.stdout = io.StringIO()
            return DONE
        except (ValueError, OSError) as error:
            complain(str(error))
        except RecursionError:
            complain(f"Cannot read {arguments.path}: a value in it is nested too deeply.")
    return UNUSABLE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cgp-ray", description="Make, read, check and draw a search's certificate."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_certify(commands)
    made = {}
    for name, purpose in (
        ("show", "print the certificate in words, as it is stored"),
        ("verify", "work the claim out again from the raw results; exit 1 if it does not follow"),
        ("report", "write one self-contained HTML page"),
    ):
        made[name] = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        made[name].add_argument("path", help="a certificate file, a searcher's state or an experiment folder")
        made[name].set_defaults(command=name)
    made["show"].add_argument("--json", action="store_true", help="print one JSON object instead")
    made["report"].add_argument(
        "-o", "--output", help="the page (default: report.html beside the certificate)"
    )
    return parser


def _add_certify(commands: Any) -> None:
    parser = commands.add_parser(
        "certify",
        help="make a certificate for the trials of any search",
        description="Say which config of a finished search to use, and how far from the best it can be.",
    )
    parser.set_defaults(command="certify")
    add = parser.add_argument
    add("path", help="a CSV file, an Optuna SQLite file, a Tune experiment's folder, or a file of ours")
    each = partial(add, action="append")
    each("--metric", help="the result to judge by, if the source does not say; repeat it for a front")
    each("--mode", choices=("max", "min"), type=str.lower, help="for each metric, if the source does not say")
    each("--limit", dest="outcome_constraints", metavar="LIMIT", help="such as 'latency_ms <= 5'; repeatable")
    add("--parameters", type=_names, metavar="A,B", help="the columns that are parameters")
    add("--study", metavar="NAME", help="which study, of several in an SQLite file")
    each("--epsilon", type=_by_name, help="a gap that would be enough; METRIC=GAP for each of several")
    each("--noise", type=_by_name, help="the standard deviation of one result, 0 if exact; or METRIC=SD")
    add(
        "--full-length",
        type=_length,
        metavar="N",
        help="the training_iteration of a complete trial, or its key",
    )
    add("--json", action="store_true", help="print one JSON object instead")
    add("-o", "--output", metavar="FILE", help="also save the certificate, for verify and report")


def _names(text: str) -> list[str]:
    if not (names := [each.strip() for each in text.split(",") if each.strip()]):
        raise argparse.ArgumentTypeError("give one or more names, with commas between them")
    return names


def _by_name(text: str) -> tuple[str, float]:
    metric, _, value = text.rpartition("=")
    try:
        return metric.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor METRIC=NUMBER") from None


def _length(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
