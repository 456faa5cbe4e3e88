"""Generate the commands and their flags from the options."""

import argparse
from collections.abc import Collection
from typing import Any, NoReturn

from ..core.methods import METHODS
from ..core.options import ANALYSES, NOT_COMPARED, READING_OPTIONS, RESUME_OPTIONS, SPECS, TOPICS, kind_of
from ..errors import InputError, suggestion
from ..version import __version__

_DESCRIPTION = "Find the wrong cells and bad rows of a table, and the fit without them."
_EPILOGUE = """to begin:
  lqs-dask check table.csv --export checked.xlsx
  lqs-dask fit table.csv --response price --out results

lqs-dask COMMAND --help lists the options of a command."""
_COMMANDS = {
    "analyse a table": {
        "check": "list the wrong cells of a table; it needs no options",
        "fit": "regression; location and scale if there is no predictor",
        "covariance": "robust location, scatter and distances",
        "compare": "several regression methods side by side",
    },
    "use a stored result": {
        "predict": "score new rows against a stored check, fit or covariance",
        "report": "print the summary and write the report again, of one job or a batch",
    },
    "long jobs and clusters": {
        "run": "a check, a fit or a covariance, from a job file",
        "submit": "hand a job file or data to a Dask cluster and return",
        "status": "the state of a job and how far it has come",
        "jobs": "every job's state, share done and time left",
        "logs": "when a job started, lost workers, retried and ended",
        "cancel": "stop a job and keep its checkpoints",
        "resume": "go on with a job, from its directory alone",
        "clean": "remove the checkpoints of finished jobs, and nothing else",
        "warm-up": "compile every kernel now, so that no later run waits for it",
    },
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        unknown = message.partition("unrecognized arguments: --")[2].split("=")[0].split()
        flags = [_flag(name) for name in (*SPECS, "json", "dry_run", "wait", "methods", "exit_code", "shard")]
        hint = suggestion(f"--{unknown[0]}", flags) if unknown and f"--{unknown[0]}" not in flags else ""
        raise InputError(f"{message}{hint}; see {self.prog} --help")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _add_options(parser: argparse.ArgumentParser, analyses: tuple[str, ...], names: Collection[str] = SPECS) -> None:
    for topic in TOPICS:
        group = parser.add_argument_group(topic)
        for name, spec in SPECS.items():
            if spec.topic != topic or name not in names or not set(analyses) & set(spec.analyses):
                continue
            kind = kind_of(name, analyses)
            text = spec.help + (f"; one of: {' '.join(kind.choices)}" if kind.choices else "")
            if kind.parse is None:
                group.add_argument(_flag(name), action="store_true", help=text)
            elif kind.singular:
                flags = _flag(kind.singular), _flag(name)
                group.add_argument(*flags, dest=name, action="append", metavar=kind.metavar, help=text)
            else:
                group.add_argument(_flag(name), type=kind.parse, metavar=kind.metavar, help=text)


def _overview() -> str:
    sections = (
        "\n".join([f"{topic}:", *(f"  {name:<12}{text}" for name, text in commands.items())])
        for topic, commands in _COMMANDS.items()
    )
    return "\n\n".join([_DESCRIPTION, *sections])


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of every command."""
    layout: dict[str, Any] = {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = _Parser("lqs-dask", "lqs-dask COMMAND ...", _overview(), _EPILOGUE, **layout)
    parser.add_argument("--version", action="version", version=f"lqs-dask {__version__}")
    commands = parser.add_subparsers(
        prog="lqs-dask", dest="command", required=True, metavar="COMMAND", help=argparse.SUPPRESS
    )
    texts = {name: text for section in _COMMANDS.values() for name, text in section.items()}

    def command(name: str, positional: str, **details: Any) -> argparse.ArgumentParser:
        usage = f"%(prog)s {positional.upper()}{' DATA' if name == 'predict' else ''} [options]"
        sub = commands.add_parser(
            name, usage=usage, description=texts[name], allow_abbrev=False, argument_default=argparse.SUPPRESS
        )
        sub.add_argument(positional, metavar=positional.upper(), **details)
        if name != "predict":
            sub.add_argument("--json", action="store_true", help="print a JSON document instead of the summary")
        return sub

    data = {"nargs": "+", "help": "a data file, a directory, a URL, or - for standard input; several make one job each"}
    job = {"help": "a TOML job file; flags override it"}
    out = {"help": "the job directory"}
    for sub, analyses in (
        (command("check", "data", **data), ("check",)),
        (command("fit", "data", **data), ("fit",)),
        (command("covariance", "data", **data), ("covariance",)),
        (command("run", "job", **job), ANALYSES),
        (command("submit", "job", nargs="+", help="a TOML job file, or data as for fit"), ANALYSES),
    ):
        _add_options(sub, analyses)
        if sub.prog.endswith("run"):
            sub.add_argument("--shard", metavar="K/N", help="scan only the K-th of N shares, as a task of a job array")
        if sub.prog.endswith("submit"):
            sub.add_argument("--analysis", metavar="NAME", help="fit (default), covariance or check")
        else:
            sub.add_argument(
                "--exit-code",
                action="store_true",
                help="exit with 3 if there is an outlier (with groups, a discovery) or an episode that is not accepted",
            )
        sub.add_argument("--dry-run", action="store_true", help="print the subsets, ranges, memory and time, then stop")
    compare = command("compare", "data", help="a file, a directory or a URL")
    compared = " ".join(method.name for method in METHODS["fit"] if method.compared)
    compare.add_argument("--methods", metavar="A,B", help=f"default: {compared}")
    _add_options(compare, ("fit",), SPECS.keys() - NOT_COMPARED)
    status = command("status", "out", **out)
    status.add_argument("--wait", action="store_true", help="return when the job stops; exit 1 unless it is done")
    for name in ("cancel", "logs", "report", "clean"):
        command(name, "out", **out)
    _add_options(command("resume", "out", nargs="+", help="job directories"), ANALYSES, RESUME_OPTIONS)
    jobs = command("jobs", "dir", nargs="?", default=None, help="the directory to look in (default: this one)")
    jobs.add_argument("--scheduler", metavar="ADDRESS", help="list the jobs on this Dask cluster instead")
    predict = command("predict", "out", **out)
    predict.add_argument("data", metavar="DATA", help="a data file, a directory, a URL, or - for standard input")
    predict.add_argument("--output", metavar="FILE", help="a .parquet or .csv file (default: CSV on standard output)")
    predict.add_argument(
        "--fit", metavar="NAME", help="mm, cleaned, reweighted, robust or least_squares (default: mm or cleaned)"
    )
    predict.add_argument("--interval", metavar="KIND", help="prediction (default), or confidence for the mean response")
    predict.add_argument("--level", type=float, metavar="SHARE", help="of the interval (default: 0.95)")
    predict.add_argument(
        "--exit-code",
        action="store_true",
        help="exit with 3 if there is a finding that is not accepted, a row cannot be scored, or the table has moved",
    )
    _add_options(predict, ANALYSES, (*READING_OPTIONS, "export", "accepted"))
    commands.add_parser("warm-up", description=texts["warm-up"])
    return parser
