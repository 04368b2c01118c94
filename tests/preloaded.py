"""All that the server of `forking` does once, so that no command has to."""

from importlib import import_module

from numba.core.registry import cpu_target

COMMANDS = ["run", "scan", "tune", "specs", "report", "verify", "assess", "export"]
SLOW_IMPORTS = [
    *(f"stages.{name}" for name in COMMANDS),
    "pipeline._solvers.modes.solver",
    "pipeline._circuits.simplifying.simplify",
    "pytest",
    "typer.rich_utils",
]

for module in SLOW_IMPORTS:
    import_module(module)
cpu_target.target_context.refresh()  # Numba does this before it loads its first kernel
