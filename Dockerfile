# Any Debian-like image with Python 3.11 to 3.13, its venv module and glibc 2.34 or later.
ARG BASE=python:3.11.11-slim-bookworm

FROM ${BASE} AS base
RUN python3 -c 'import ctypes; ctypes.CDLL("libatomic.so.1")' 2>/dev/null \
    || (apt-get update && apt-get install -y --no-install-recommends libatomic1 \
        && rm -rf /var/lib/apt/lists/*)
# Kernels are compiled for any processor of this architecture, so that the cache fits every host.
ENV PATH=/opt/venv/bin:$PATH NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/kernels \
    MPLCONFIGDIR=/tmp/matplotlib

FROM base AS build
# With --build-arg PIP_NO_INDEX=1, only the wheels in docker/wheels are used.
ARG PIP_NO_INDEX=0
COPY docker /src/docker
ENV PIP_FIND_LINKS=/src/docker/wheels PIP_NO_CACHE_DIR=1
RUN python3 -m venv /opt/venv && pip install --requirement /src/docker/requirements.txt \
    && python3 -m venv /opt/builder \
    && /opt/builder/bin/pip install --requirement /src/docker/build-requirements.txt
COPY pyproject.toml README.md /src/
COPY storm_window /src/storm_window
RUN /opt/builder/bin/pip wheel --no-deps --no-build-isolation --wheel-dir /tmp/wheel /src \
    && pip install --no-deps /tmp/wheel/*.whl && pip uninstall --yes pip setuptools \
    # numba checks a source's time to the nanosecond, and an image layer keeps only seconds.
    && find /opt/venv -path '*/storm_window/*.py' -exec touch --date=@1700000000 {} + \
    && python -m compileall -q -f /opt/venv/lib/*/site-packages/storm_window \
    && python /src/docker/precompile.py && chmod -R a+rwX /opt/kernels

FROM base
COPY --from=build /opt/venv /opt/venv
COPY --from=build /opt/kernels /opt/kernels
COPY benchmarks /opt/benchmarks
COPY docker/entrypoint.sh /opt/entrypoint.sh
RUN useradd --uid 1000 --no-create-home window && install -d -o window /data \
    && chmod a+rwx /opt/kernels
USER 1000
WORKDIR /data
ENTRYPOINT ["/bin/sh", "/opt/entrypoint.sh"]
CMD []
