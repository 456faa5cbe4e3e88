"""Every host must run the same version of this package, or the bits could differ."""

import pkgutil
import sys
from collections.abc import Callable
from typing import Any

from ...errors import RunError
from ...version import __version__

PYTHON = "{}.{}".format(*sys.version_info)
INSTALL_ADVICE = f"install lqs-dask {__version__} with Python {PYTHON} on the scheduler and on every worker"


def python_mismatch(versions: dict[str, Any]) -> str | None:
    """Say how a host's Python differs from ours, if it does.

    Ask before sending it any code, since bytecode can crash another Python.
    """
    python = ".".join(str(versions.get("packages", {}).get("python", PYTHON)).split(".")[:2])
    return None if python == PYTHON else f"has Python {python}"


def version_probe() -> Callable[[], str | None]:
    """Return a function that gives the version on the host that runs it."""

    def installed() -> str | None:  # Nested, so that it travels by value to hosts without the package.
        try:
            return str(__import__("lqs_dask").__version__)
        except ImportError:
            return None

    return installed


def mismatch(version: str | None) -> str | None:
    """Return what is wrong with a host that has this version, if anything."""
    if version == __version__:
        return None
    return f"has lqs-dask {version}" if version else "does not have lqs-dask"


def require_version(version: str, function: str | Callable[..., Any], *arguments: Any) -> Any:
    """Run a function only under the sender's version. One that is given by name is imported only then."""
    if (installed := version_probe()()) != version:
        raise RunError(f"a worker has lqs-dask {installed}; install {version} on every worker")
    return (pkgutil.resolve_name(function) if isinstance(function, str) else function)(*arguments)
