# From the top of the repository: docker build -f examples/kuberay/Dockerfile -t IMAGE .
FROM python:3.11-slim

# KubeRay's probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY analysis /source/analysis
COPY datasets /source/datasets
COPY solver /source/solver
COPY sweep /source/sweep
RUN pip install --no-cache-dir /source "ray[default]==2.61.0"

# Kernels are kept for each kind of processor; a node of another kind compiles its own.
ENV PMSWEEP_CACHE_DIR=/var/cache/pmsweep RAY_USAGE_STATS_ENABLED=0
RUN pmsweep compile

WORKDIR /app
COPY examples examples
