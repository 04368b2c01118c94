"""The scan that shows whether more modes would raise the P of a sum."""

import shlex

from pipeline._files.specs.catalogue import catalogue
from pipeline._model.optima import same_optimum
from pipeline._model.problem import Spec
from pipeline._present.words.kinds import words_for
from pipeline._workflows.results.advice import DETECTORS_A_PHOTON, IDLE_MODES
from pipeline._workflows.results.summary import Summary


def wider_scan(summary: Summary) -> str | None:
    """Return the command that tries a search's photons in more modes.

    There is none if P is 1 or is no sum over patterns, or where `scan` cannot pose the problem.
    """
    header = summary.header
    optima = summary.optima
    if not optima or header.spec is None or same_optimum(optima[0].probability, 1.0):
        return None
    problem = header.problem
    if len(problem.patterns) == 1 or problem.is_tree:
        return None
    # `scan` puts number states in place of the spec's input, unless the spec has remote modes.
    if words_for(problem).superposed.modes and not problem.remote:
        return None

    lacking = 0  # how many more detectors a good sum usually has
    if not problem.kind.gives_answers:  # the rule of thumb is not for measurements and fusions
        lacking = DETECTORS_A_PHOTON * problem.herald_photons - len(problem.herald_modes)
    modes = problem.modes + max(lacking, 0) + IDLE_MODES
    command = (
        f"herald scan {_source_of(header.spec)} --photons {header.photons} --max-modes {modes}"
    )
    most_in_an_input = int(problem.input_terms.max())
    if most_in_an_input > 1:
        command += f" --max-per-input {most_in_an_input}"
    return command


def _source_of(spec: Spec) -> str:
    """Return what a command calls a spec: its name in the catalogue, or its likeliest file."""
    if catalogue().get(spec.name) == spec.text:
        return spec.name
    file = f"{spec.name}.toml"
    if file.startswith("-"):  # it would be taken for an option
        file = f"./{file}"
    return shlex.quote(file)
