"""The ``colloc`` command: parse, call, print."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from colloc import __version__
from colloc._checks import one_of
from colloc.methods.named import SPELLINGS, read_method
from colloc.papers import PAPERS

DIFFERENCE, MISTAKE, INTERRUPTED = 1, 2, 130


def _method(arguments: argparse.Namespace) -> int:
    print(read_method(" ".join(arguments.words)))
    return 0


def _reproduce(arguments: argparse.Namespace) -> int:
    papers = [one_of("the paper", arguments.paper, PAPERS)] if arguments.paper else list(PAPERS)
    is_explained = True
    for paper in papers:
        report = importlib.import_module(f"colloc.papers.{paper}").reproduce(arguments.backend)
        print(report, end="\n" if paper == papers[-1] else "\n\n\n")
        is_explained &= report.is_explained
    return 0 if is_explained else DIFFERENCE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="colloc", description="Collocation methods for differential equations.")
    parser.add_argument("--version", action="version", version=f"colloc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    names = "\n".join(f"  {name} {spelling.usage}" for name, spelling in SPELLINGS.items())
    method = commands.add_parser(
        "method",
        help="print a method's coefficients, order and stability",
        description="Print a method's coefficients, order and stability.",
        epilog=f"names:\n{names}\n\nexamples:\n  colloc method gauss 3\n  colloc method 1/3 1\n"
        '  colloc method "1/2 - sqrt(3)/6, 1/2 + sqrt(3)/6"',
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    method.add_argument("words", nargs="+", metavar="WORD", help="a name with its numbers, or abscissae in [0, 1]")
    method.set_defaults(run=_method)

    reproduce = commands.add_parser(
        "reproduce",
        help="compute a paper's tables beside the printed ones",
        description="Compute a paper's tables beside the printed ones.\nExit with 1 if a difference is unexplained.",
        epilog="papers:\n" + "\n".join(f"  {paper:22}{subject}" for paper, subject in PAPERS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    reproduce.add_argument("paper", nargs="?", metavar="PAPER", help="one of the papers below (default: all)")
    reproduce.add_argument("--backend", default="auto", help="auto (the default), compiled or reference")
    reproduce.set_defaults(run=_reproduce)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    if "run" not in arguments:
        parser.print_help()
        return MISTAKE
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"colloc: warning: {message}", file=sys.stderr)
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except (ValueError, TypeError) as mistake:
        print(f"colloc: error: {mistake}", file=sys.stderr)
        return MISTAKE
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # The reader, `head` perhaps, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
