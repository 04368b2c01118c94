"""The `herald` command."""

from typing import Annotated

import typer

from pipeline._cli.shell import guarded
from pipeline._storage.layout import package_versions
from stages import (
    basis,
    decompose,
    export,
    extract,
    init,
    optimize,
    report,
    run,
    scan,
    specs,
    verify,
)

__all__ = ["main"]

_app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _panel, _modules in {
    "Start here": (run, scan, specs),
    "The five stages of run": (basis, init, optimize, extract, decompose),
    "Results": (report, verify, export),
}.items():
    for _module in _modules:
        _app.command(_module.__name__.split(".")[-1], rich_help_panel=_panel)(_module._command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"herald {package_versions()['fock-herald']}")
        raise typer.Exit


@_app.callback()
def _herald(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Design heralded linear-optical circuits. Try: herald run bell6 --simplify"""


def main() -> None:
    """The entry point."""
    guarded(lambda: _app(prog_name="herald"))


if __name__ == "__main__":
    main()
