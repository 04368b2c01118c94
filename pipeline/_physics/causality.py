"""Whether a tree can be built: each circuit must be chosen before its light arrives."""

import numpy as np

from pipeline._base.wording import counted
from pipeline._model.problem import Problem
from pipeline._model.states import counts_text
from pipeline._model.tree import Branch, Tree

_UNTOUCHED = 1e-12  # how far a branch may be from the identity on the modes that are measured


def causal_fault(problem: Problem, tree: Tree) -> str:
    """Say which circuit depends on a later detector or acts on a measured mode; "" if none."""
    seen = set()
    for branch in tree.branches:
        fault = _fault_of(problem, branch)
        if branch.after in seen:
            fault = "is given twice, so something else would have to choose between the two"
        if fault:
            name = f"after {counts_text(branch.after)}" if branch.after else "of the first round"
            return f"the circuit {name} {fault}"
        seen.add(branch.after)
    return ""


def _fault_of(problem: Problem, branch: Branch) -> str:
    """Say what is wrong with one branch, in words that follow its name; "" if nothing is."""
    read = len(branch.after)
    if read not in problem.read_before:
        known = max(each for each in problem.read_before if each < read)
        fault = (
            f"depends on a later detector: it is chosen by {counted(read, 'count')}, and its round "
            f"comes after {known}"
        )
        return fault if problem.feed_forward else f"{fault}, since the spec has no `feed_forward`"

    differs = np.abs(branch.scattering - np.eye(problem.modes)) > _UNTOUCHED
    is_touched = differs.any(axis=0) | differs.any(axis=1)
    for mode in problem.herald_modes[:read]:
        if is_touched[mode]:
            return f"acts on mode {mode}, which is measured already"
    return ""
