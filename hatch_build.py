"""Compile the kernels into the wheel, so that a first run is as quick as a later one.

LQS_DASK_KERNELS may list levels of processor, such as "x86-64-v3,x86-64-v4", or be "none". The default is the level of
the machine that builds, and the kernels of the default analyses alone. An editable install has none, since its
sources are there to be changed.
"""

import os
import shutil
import subprocess
import sys
import tempfile

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_COMPILER = ("numba", "llvmlite", "numpy")


class KernelHook(BuildHookInterface):
    """The package works without what this adds."""

    levels = tuple(os.environ.get("LQS_DASK_KERNELS", "").replace(",", " ").split())
    directory_of_kernels = None

    def dependencies(self):
        wanted = () if self.levels == ("none",) else _COMPILER
        return [each for each in self.metadata.core.dependencies if each.startswith(wanted)]

    def initialize(self, version, build_data):
        if version == "editable" or self.levels == ("none",):
            return
        self.directory_of_kernels = tempfile.mkdtemp()
        command = [sys.executable, "-m", "lqs_dask.search.kernels.prebuild", self.directory_of_kernels, *self.levels]
        if subprocess.run(command, cwd=self.root, check=bool(self.levels)).returncode == 0:
            build_data["force_include"][self.directory_of_kernels] = "lqs_dask/search/kernels/prebuilt"
        else:
            self.app.display_warning("The kernels could not be compiled now, so they will be on first use.")

    def finalize(self, version, build_data, artifact_path):
        if self.directory_of_kernels:
            shutil.rmtree(self.directory_of_kernels, ignore_errors=True)
