#!/usr/bin/env bash
# Run every kernel on emulated ARM, and compare the results with those of this x86-64 machine.
# Usage: try_arm.sh PYTHON [DIRECTORY]     It needs Debian's qemu-user-static, and micromamba. The directory is kept.
set -euo pipefail
python=${1:?usage: try_arm.sh PYTHON [DIRECTORY]}
cd "$(dirname "$0")/.."
mkdir -p "${2:-build/arm}"
arm=$(cd "${2:-build/arm}" && pwd)
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')

if [[ ! -x $arm/python/bin/python ]]; then
    micromamba create --quiet --yes --no-pyc --platform linux-aarch64 --prefix "$arm/python" --channel conda-forge \
        "python=$version" sysroot_linux-aarch64=2.28 libstdcxx >/dev/null
fi
if [[ ! -d $arm/packages ]]; then
    "$python" -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
        >"$arm/requirements.txt"
    "$python" -m pip install --quiet --target "$arm/packages" --only-binary=:all: --requirement "$arm/requirements.txt" \
        --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64
fi

"$python" tools/every_kernel.py "$arm/x86-64.json"
PYTHONPATH="$PWD:$arm/packages" NUMBA_CACHE_DIR="$arm/kernels" qemu-aarch64-static -cpu neoverse-n1 \
    -L "$arm/python/aarch64-conda-linux-gnu/sysroot" -E "LD_LIBRARY_PATH=$arm/python/lib" \
    "$arm/python/bin/python" tools/every_kernel.py "$arm/aarch64.json" "$arm/x86-64.json"
