# Build from the top of the repository: docker build -f deploy/Dockerfile -t lqs-dask .
# Clients must have the same minor version of Python. For another, add --build-arg PYTHON=3.12.
ARG PYTHON=3.11
FROM python:${PYTHON}-slim
# For Dask's dashboard and metrics, add --build-arg EXTRAS=s3,dashboard.
ARG EXTRAS=s3

COPY pyproject.toml hatch_build.py README.md /src/
COPY lqs_dask /src/lqs_dask
RUN pip install --no-cache-dir "/src[${EXTRAS}]" && rm -r /src && useradd --create-home --uid 1000 lqs

# Dask refuses to start or connect unless certificates are mounted at /tls.
COPY deploy/container-dask.yaml /etc/dask/tls.yaml
ENV NUMBA_CACHE_DIR=/var/tmp/kernels MPLCONFIGDIR=/var/tmp/matplotlib
USER 1000
# Open to all, because the container may run as another user, or on another processor that needs kernels of its own.
RUN lqs-dask warm-up && chmod -R a+rwX /var/tmp/kernels /var/tmp/matplotlib
WORKDIR /work
CMD ["lqs-dask", "--help"]
