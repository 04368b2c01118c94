"""The work of `run` before its first stage: refusing early, and taking over its folder."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path

from pipeline._base.progress import Note
from pipeline._files.disk.writing import refuse_overwrite
from pipeline._files.places.naming import keep_better_circuit, note_replacing
from pipeline._files.places.stamps import Effort, Stamp
from pipeline._model.header import CHAIN, Header, Stage
from pipeline._workflows.decomposing import check_effort
from pipeline._workflows.planning import StartPlan
from pipeline._workflows.running.guard import CHAIN_COPIES, check_runs
from pipeline._workflows.running.resuming import earlier_search
from pipeline._workflows.running.settings import RunSettings


def check_chain(
    header: Header,
    plan: StartPlan,
    effort: Effort,
    running: RunSettings,
    folder: Path,
    inputs: Iterable[str | Path | None],
) -> None:
    """Refuse whatever a later stage would refuse, before any file changes.

    `inputs` are the user's own files, which no stage may overwrite.
    """
    copies = running.copies(CHAIN_COPIES)
    if plan.is_stored:
        copies = max(copies, 1)  # stored starts are all written, even under a time limit
    check_runs(plan.job, plan.runs, folder, copies)
    check_effort(header.spec, effort)
    for input_file, stage in product(inputs, CHAIN):
        refuse_overwrite(input_file, folder / stage.file_name)
    running.check(plan.job, plan.runs)


def take_over(
    folder: Path, search: Header, effort: Effort, running: RunSettings, note: Note
) -> None:
    """Make way for a search in a folder: refuse to resume another, and lose nothing in silence."""
    optimized = folder / Stage.OPTIMIZE.file_name
    if running.resume:
        earlier_search(optimized, search)  # refuses if another search is unfinished there
    else:
        note_replacing(optimized, Stamp(search), note)
    keep_better_circuit(folder / Stage.DECOMPOSE.file_name, Stamp(search, effort=effort), note)
