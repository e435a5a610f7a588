FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY oprisk oprisk
COPY service service
COPY workers workers
COPY migrations migrations
RUN python -m venv /opt/oprisk && /opt/oprisk/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home oprisk && install -d -o oprisk /data /cache
COPY --from=build /opt/oprisk /opt/oprisk
# Kernels are compiled for the processor that runs them, at first use, and kept in /cache.
ENV PATH=/opt/oprisk/bin:$PATH OPRISK_DATA_DIR=/data NUMBA_CACHE_DIR=/cache/numba
USER 10001
VOLUME /data
EXPOSE 8000
CMD ["oprisk", "serve", "--host", "0.0.0.0", "--port", "8000"]
