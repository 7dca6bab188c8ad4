"""The `railbench` command, and its exit codes."""

import io
import os
import sys
from typing import Annotated

import typer

import atpbus
from railbench._cli import analysis as _analysis
from railbench._cli import dds as _dds
from railbench._cli import deploy as _deploy
from railbench._cli import examples as _examples
from railbench._cli import interlock as _interlock
from railbench._cli import krs as _krs
from railbench._cli import rig as _rig
from railbench._cli import sim as _sim
from railbench._cli import ssi as _ssi
from railbench._cli import tornad as _tornad
from railbench._files.errors import InputError

app = typer.Typer(
    help="Bench tools for Korean railway signalling links.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(_sim.sim, _deploy.bundle, _deploy.flash, _deploy.status),
    *(_analysis.ports, _analysis.sniff, _analysis.decode, _analysis.verify, _analysis.stats),
    *(_analysis.detect, _analysis.dissector, _rig.node, _rig.wire, _rig.conform),
    *(_krs.eis, _krs.ldts, _krs.elements, _krs.history),
    *(_dds.gateway, _dds.subscribe, _dds.idl, _examples.examples),
):
    app.command()(command)
app.add_typer(_interlock.app, name="interlock")
app.add_typer(_ssi.app, name="ssi")
app.add_typer(_tornad.app, name="tornad")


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
        return int(app(arguments, "railbench", standalone_mode=False) or 0)
    except InputError as error:
        return _refuse(str(error))
    except typer.TyperException as error:
        return _refuse(" ".join(error.format_message().split()))
    except (BrokenPipeError, SystemExit) as error:
        # As after `| head`. Typer makes that exit 1, and Python would complain again at exit.
        if isinstance(error, SystemExit) and not isinstance(error.__context__, BrokenPipeError):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _refuse(message: str) -> int:
    from railbench._output.terminal import printable

    print("railbench:", printable(message), file=sys.stderr)
    return 2
