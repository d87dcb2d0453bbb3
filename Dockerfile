FROM python:3.12-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md requirements-dev.lock ./
COPY wwkde_core wwkde_core
COPY schemas schemas
COPY agents agents
COPY wwkde wwkde
RUN python -m venv /opt/wwkde \
    && /opt/wwkde/bin/pip install --no-cache-dir --constraint requirements-dev.lock ".[avro]"

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home wwkde && install -d -o wwkde /data
COPY --from=build /opt/wwkde /opt/wwkde
ENV PATH=/opt/wwkde/bin:$PATH WWKDE_DATA_DIR=/data WWKDE_WEB_HOST=0.0.0.0
USER 10001
VOLUME /data
EXPOSE 6066 8080
ENTRYPOINT ["wwkde"]
CMD ["worker"]
