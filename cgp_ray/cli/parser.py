"""The command's arguments."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence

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
        prog="cgp-ray", description="Read, check and draw a search's certificate."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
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
