"""The `railbench` command, and its exit codes."""

import errno
import io
import os
import sys
from contextlib import suppress
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import atpbus
from railbench._cli import analysis, boards, dds, examples, interlock, krs, rig, sim, ssi, tornad
from railbench._cli.pipes import naming_closed_pipes

_JOBS: dict[str, tuple[Any, ...]] = {
    "Read and judge traffic": (
        *(analysis.sniff, analysis.decode, analysis.export, analysis.verify),
        *(analysis.stats, analysis.detect, analysis.dissector),
    ),
    "Simulate and test devices": (sim.sim, rig.rig, rig.conform, rig.replay, rig.node, rig.wire),
    "Boards": (boards.flash, boards.bundle, boards.status, analysis.ports),
    "KRS station links": (krs.eis, krs.ldts, krs.elements, krs.history),
    "DDS": (dds.gateway, dds.subscribe, dds.idl),
    "Design and train networks": (interlock.app, ssi.app, tornad.app),
    "Getting started": (examples.examples,),
}


def _name_of(command: Any) -> str:
    return str(command.info.name if isinstance(command, typer.Typer) else command.__name__)


class _GroupedByJob(TyperGroup):
    """Typer's own panels need Rich, which would double the time that `--help` takes."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in _JOBS.items():
            with formatter.section(job):
                formatter.write_dl(
                    (name.ljust(width), self.commands[name].get_short_help_str(200))
                    for name in map(_name_of, commands)
                )


app = typer.Typer(
    cls=_GroupedByJob,
    help="Bench tools for Korean railway signalling links.",
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in chain(*_JOBS.values()):
    if isinstance(command, typer.Typer):
        app.add_typer(command)
    else:
        app.command()(command)


@app.callback(invoke_without_command=True)
def _railbench(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print("railbench", atpbus.__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: list[str] | None = None) -> int:
    """Returns 0 if all is well, 1 if the thing examined breaks a rule, 2 for unusable input."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe may have no Hangul
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with naming_closed_pipes():
            return int(app(arguments, "railbench", standalone_mode=False) or 0)
    except typer.TyperException as error:
        return _refuse(" ".join(error.format_message().split()))
    except (BrokenPipeError, SystemExit) as error:
        # As after `| head`. Typer makes that exit 1, and Python would complain again at exit.
        if isinstance(error, SystemExit) and not isinstance(error.__context__, BrokenPipeError):
            raise
        _drop_closed_pipes()
        return 141
    except Exception as error:
        if (
            isinstance(error, OSError) and error.errno == errno.ENAMETOOLONG
        ):  # even `exists` raises it
            return _refuse(f"{error.filename}: {error.strerror}")
        from railbench._files import InputError  # only now, so that --help stays quick
        from railbench._output import CannotServe

        if not isinstance(error, InputError | CannotServe):
            raise
        return _refuse(str(error))


def _drop_closed_pipes() -> None:
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _refuse(message: str) -> int:
    from railbench._output import printable

    with suppress(OSError):
        print("railbench:", printable(message), file=sys.stderr)
    _drop_closed_pipes()
    return 2
