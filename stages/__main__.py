"""The `herald` command."""

from importlib import import_module, metadata
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pipeline._present.cli.shell import guarded

__all__ = ["main"]

_COMMANDS = {
    "Start here": ("run", "scan", "tune", "specs"),
    "The five stages of run": ("basis", "init", "optimize", "extract", "decompose"),
    "Results": ("report", "verify", "assess", "export"),
}


class _BareFlags:
    """A flag takes no value, but some releases of typer print <bool> beside it."""

    def get_params(self, context: Any) -> Any:
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Group(_BareFlags, TyperGroup):
    pass


class _Command(_BareFlags, TyperCommand):
    pass


def main() -> None:
    """The entry point."""
    guarded(_application)


def _application() -> None:
    app = typer.Typer(
        cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback()(_herald)
    for panel, names in _COMMANDS.items():
        for name in names:
            # Imported this late so that Ctrl-C during start-up is already handled.
            app.command(name, cls=_Command, rich_help_panel=panel)(
                import_module(f"stages.{name}")._command
            )
    app(prog_name="herald")


def _print_version(wanted: bool) -> None:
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
