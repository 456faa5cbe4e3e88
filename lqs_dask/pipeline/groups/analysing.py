"""Choose how a batch of groups is analysed."""

from ...dataset import Array
from ...search.engine.runner import Runner
from .batch import Batch
from .batch_tables import BatchTables
from .cell_batch import CellBatch
from .fit_batch import FitBatch
from .job import Groups


def analyse_batch(groups: Groups, positions: Array, runner: Runner) -> BatchTables:
    """Analyse the groups at these positions."""
    kind = FitBatch if groups.plain else CellBatch if groups.columns else Batch
    return kind(groups, positions, runner).run()
