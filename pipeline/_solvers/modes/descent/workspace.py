"""The memory that the descent works in, since kernels cannot allocate."""

import numpy as np

from pipeline._base.kernels.lanes import WIDTH, lanes_array, packed
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.descent.lbfgs import SEARCH, VECTORS, as_lanes
from pipeline._solvers.modes.descent.loop import DescentWorkspace
from pipeline._solvers.modes.descent.schedule import STAGE
from pipeline._solvers.modes.descent.signals import Signals
from pipeline._solvers.modes.descent.slots import FREE, SLOT, TERM, MeritWorkspace
from pipeline._solvers.modes.descent.stiefel import Chart
from pipeline._solvers.modes.nodes import Nodes
from pipeline._solvers.modes.sharing.expansion import Expansions

# With so few nodes and patterns, as many runs are under way as there are lanes, so that a pass can
# be filled even if each has only one active pattern. A larger problem fills its passes alone.
_FEW_NODES = 8
_FEW_PATTERNS = 1000
# Noise of this size is added to the unmeasured rows of V, so that R of their QR decomposition has
# an inverse. It is far above rounding, and far below what the descent resolves.
_BLUR = 1e-10


def descent_workspace(
    nodes: Nodes, tape: Tape, expansions: Expansions, support: int
) -> DescentWorkspace:
    """Allocate the descent's memory. `support` is the number of amplitudes that targets use."""
    node_count = len(nodes.depths)
    is_small = node_count <= _FEW_NODES and len(nodes.leaves) <= _FEW_PATTERNS
    slots = WIDTH if is_small else 1
    size = int(nodes.sizes.max())
    points = lanes_array(slots, VECTORS, node_count, tape.columns, width=size)
    return DescentWorkspace(
        merit=_merit_workspace(nodes, tape, expansions, support, slots),
        chart=chart_for(slots * node_count, size, tape.columns),
        searches=np.zeros(slots, SEARCH),
        stages=np.zeros(slots, STAGE),
        vectors=as_lanes(points.reshape(slots, VECTORS, -1)),
        points=points,
        shares=np.zeros(node_count),
        gradient=lanes_array(tape.columns, width=size),
        triangle=np.zeros((size, size), dtype=complex),
    )


def chart_for(places: int, modes: int, columns: int) -> Chart:
    """Allocate a chart for `places` matrices V, each with `modes` rows and `columns` columns."""
    return Chart(
        frames=lanes_array(places, columns, width=modes),
        triangles=np.zeros((places, columns, columns), dtype=complex),
        overlaps=np.zeros((columns, columns), dtype=complex),
        scratch=lanes_array(columns, width=modes),
    )


def _merit_workspace(
    nodes: Nodes, tape: Tape, expansions: Expansions, support: int, slot_count: int
) -> MeritWorkspace:
    """Allocate the merit's memory, with every slot free."""
    jobs = slot_count * len(nodes.leaves)  # one for each pattern of each run under way
    slots = np.zeros(slot_count, SLOT)
    slots["run"] = FREE
    shape = (slot_count, len(nodes.depths), tape.columns)
    size = int(nodes.sizes.max())
    return MeritWorkspace(
        slots=slots,
        terms=np.zeros((slot_count, len(nodes.leaves)), TERM),
        isometries=lanes_array(*shape, width=size),
        products=lanes_array(*shape, width=size),
        gradients=lanes_array(*shape, width=size),
        signals=_signals(tape, slot_count * len(nodes.depths)),
        jobs=np.zeros((jobs, 2), dtype=np.int64),
        leftovers=np.zeros((jobs, 2), dtype=np.int64),
        first_jobs=np.zeros(jobs + 1, dtype=np.int64),
        expansions=expansions,
        state=np.zeros(max(support, len(expansions.outcomes)), dtype=complex),
        seeds=np.zeros(support, dtype=complex),
        per_job=lanes_array(2),  # the rows NORMS and WEIGHTS
    )


def _signals(tape: Tape, leaves: int) -> Signals:
    """Allocate each leaf's copy of the tape's table."""
    entries, bars = np.zeros((2, leaves, len(tape.table)), dtype=complex)
    used_places = np.flatnonzero(np.bincount(tape.factors)).astype(np.uint32)
    detector_places = tape.detectors.shape[1] * tape.columns
    noise = np.random.default_rng(0).standard_normal((tape.columns, tape.signals))
    return Signals(
        places=used_places[used_places >= detector_places],
        entries=entries,
        bars=bars,
        bases=lanes_array(leaves, tape.columns, width=tape.signals),
        tables=entries.reshape(leaves, -1, tape.columns),
        table_bars=bars.reshape(leaves, -1, tape.columns),
        blur=packed(_BLUR * noise),
        product=lanes_array(tape.columns, width=tape.signals),
    )
