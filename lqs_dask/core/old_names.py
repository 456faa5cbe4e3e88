"""A pickle names each class by its module, so every such name that a release has used must still lead to its class.

`OLD_NAMES` is the one table of them. A module that is gone is made up when it is imported. One that is still there
calls `keep_old_names`, so that it answers to the names that it has lost.
"""

import importlib.machinery
import pkgutil
import sys
from types import ModuleType
from typing import Any

# Each old module, with where each of its old names is now.
OLD_NAMES = {
    "lqs_dask.documents.screened": {
        "GroupTables": "documents.many_groups:GroupTables",
        "Screen": "documents.many_groups:GroupSettings",
        "ScreenedDocument": "documents.many_groups:ManyGroupsDocument",
        "SharedShape": "documents.many_groups:SharedShape",
    },
    "lqs_dask.documents.shape": {"Scale": "documents.shape:Transformation"},
    "lqs_dask.results.common": {"SearchRecord": "documents.search:SearchRecord", "Values": "documents.plain:Values"},
    "lqs_dask.results.covariance": {
        "Hyperplane": "documents.covariance:Hyperplane",
        "LocationScatter": "documents.covariance:LocationScatter",
    },
    "lqs_dask.results.fit": {
        "Distances": "documents.fit:Distances",
        "LeastSquares": "documents.fit:LeastSquares",
        "OneStep": "documents.fit:OneStep",
        "RobustFit": "documents.fit:RobustFit",
    },
    "lqs_dask.results.grouped": {"ScreenedResult": "results.grouped:ManyGroupsResult"},
    "lqs_dask.results.observations": {"Observations": "documents.observations:Observations"},
    "lqs_dask.service.dry_run": {"Plan": "pipeline.dry_run:Plan", "StageEstimate": "pipeline.dry_run:StageEstimate"},
}


def keep_old_names(module: str) -> None:
    """Make an imported module answer to the names that `OLD_NAMES` lists for it."""

    def find(name: str) -> Any:
        if name not in OLD_NAMES[module]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return pkgutil.resolve_name(f"lqs_dask.{OLD_NAMES[module][name]}")

    vars(sys.modules[module])["__getattr__"] = find


class OldModules:
    """This importer makes up the old modules. It must come last, so that it is asked only for those that are gone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        return importlib.machinery.ModuleSpec(name, self) if name in OLD_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        keep_old_names(module.__name__)
