"""The `herald` command."""

import sys
from importlib import import_module, metadata
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pipeline._present.cli.shell import guarded

__all__ = ["main"]

_COMMANDS_BY_PANEL = {
    "Start here": ("run", "scan", "tune", "specs"),
    "The five stages of run": ("basis", "init", "optimize", "extract", "decompose"),
    "Results": ("report", "verify", "assess", "export"),
}


class _BareFlags:
    """A mixin that hides the <bool> which some releases of typer print beside a flag."""

    def get_params(self, context: Any) -> Any:
        """Return the command's parameters, with no placeholder for the value of a flag."""
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Group(_BareFlags, TyperGroup):
    """The `herald` command itself, with bare flags in its help."""


class _Command(_BareFlags, TyperCommand):
    """A subcommand, with bare flags in its help."""


def main() -> None:
    """Run the `herald` command on the arguments of this process."""
    guarded(_run_application)


def _run_application() -> None:
    """Build the typer application from the stages' commands, and run it."""
    app = typer.Typer(
        cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback()(_herald)
    for panel, names in _COMMANDS_BY_PANEL.items():
        for name in filter(_is_needed, names):
            # Imported this late so that Ctrl-C during start-up is already handled.
            stage = import_module(f"stages.{name}")
            register = app.command(name, cls=_Command, rich_help_panel=panel)
            register(stage._command)
    app(prog_name="herald")


def _is_needed(command: str) -> bool:
    """Tell whether to import a command. One that is named starts sooner without the others."""
    first_argument = sys.argv[1] if len(sys.argv) > 1 else None
    names_a_command = any(first_argument in names for names in _COMMANDS_BY_PANEL.values())
    return command == first_argument or not names_a_command


def _print_version(wanted: bool) -> None:
    """Print the version and exit, if --version was given."""
    if wanted:
        print("herald", metadata.version("fock-herald"))
        raise typer.Exit


def _herald(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Design heralded linear-optical circuits. Try: herald run bell6 --simplify"""


if __name__ == "__main__":
    main()
