"""This command compiles the kernels that an installation lacks."""

from typing import Any

from ..errors import RunError
from ..pipeline.compiling import warm_up
from ..report.characters import printable


def compile_all(given: dict[str, Any]) -> int:
    directory = warm_up()
    if directory is None:
        raise RunError("there is nowhere to keep the compiled kernels; set NUMBA_CACHE_DIR to a writable directory")
    import matplotlib.font_manager  # noqa: F401  (Its first import lists the fonts, which takes seconds.)

    print(printable(f"The kernels are compiled, in {directory}"))
    return 0


COMMANDS = {"warm-up": compile_all}
