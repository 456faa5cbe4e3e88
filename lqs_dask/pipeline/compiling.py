"""Compile kernels on several cores: those that a job is likely to need, or all of them."""

import contextlib

from ..core.plans import Ranks, SearchPlan, Stage
from ..search.engine.graph import Executor
from ..search.engine.threads import Threads
from ..search.kernels.compilation.directories import kernel_directory
from ..search.kernels.compilation.helpers import compiling_ahead
from ..search.kernels.compilation.prebuilt import PREBUILT, build_name, is_prebuilt
from ..search.kernels.criteria import CRITERIA, LTS
from ..search.spaces.elemental import encloses
from ..search.spaces.hyperplanes import screens_for, screens_within
from ..search.spaces.moments import FEWEST_ROWS


def _kernels(stage: Stage, plan: SearchPlan) -> list[str]:
    if stage.ranks in (Ranks.ALL, Ranks.RANDOM) and plan.ellipsoid:
        return ["draws", "ellipsoids" if stage.ranks == Ranks.ALL else "concentration"]
    if stage.ranks in (Ranks.ALL, Ranks.RANDOM):
        screens = screens_for(plan.sizes.n, plan.sizes.p, stage.size, plan.adjust, plan.sizes.h)
        if encloses(stage, plan):
            screens = screens_within(screens)
            boxes = ["enclosure", "slope_boxes"]
            return ["concentration", "sampling", "enumeration", *screens, "confirmation", *boxes, "enumeration_within"]
        return ["enumeration" if stage.ranks == Ranks.ALL else "sampling", *screens, "confirmation"]
    if stage.ranks == Ranks.LOCAL_MINIMA and plan.ellipsoid:
        return ["determinant_exchanges"]
    if stage.ranks == Ranks.LOCAL_MINIMA:
        return ["concentration"] if CRITERIA[str(plan.criterion)] == LTS else ["concentration", "exchanges"]
    return [stage.ranks.value]


def likely_kernels(plan: SearchPlan) -> list[str]:
    """List the kernels that a plan will use, in order. One that turns out not to be needed costs only time."""
    own = [name for stage in plan.expected if stage in plan.stages for name in _kernels(stage, plan)]
    own += ["moments"] if own and plan.sizes.n >= FEWEST_ROWS else []
    return list(dict.fromkeys(own + (likely_kernels(plan.distances) if plan.distances else [])))


def compiling_for(plan: SearchPlan, executor: Executor) -> contextlib.AbstractContextManager[None]:
    """Return a context in which the spare cores of this machine compile what the plan will need."""
    if not executor.local:
        return contextlib.nullcontext()
    return compiling_ahead(likely_kernels(plan), min(executor.slots(), Threads().count))


def warm_up() -> str | None:
    """Compile every kernel. Return the directory that keeps them, or None at once if there is none."""
    from ..search.kernels.catalogue import examples

    kernels = examples()
    directory = kernel_directory("draws")
    if all(is_prebuilt(kernel.name) for kernel in kernels):
        directory = PREBUILT / build_name() / "draws"
    if directory is None:
        return None
    with compiling_ahead([kernel.name for kernel in kernels], Threads().count):
        for kernel, arguments in kernels.items():
            kernel.compile_if_free(arguments)
        for kernel, arguments in kernels.items():
            kernel.load(arguments)
    return str(directory.parent)
