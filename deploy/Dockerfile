# Build from the top of the checkout: docker build --file deploy/Dockerfile --tag uspr .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY cli cli
COPY flows flows
COPY migrations migrations
COPY uspr_core uspr_core
RUN python -m venv /opt/uspr \
    && /opt/uspr/bin/pip install --no-cache-dir --constraint constraints.txt '.[postgres,dask]'

FROM python:3.11-slim
COPY --from=build /opt/uspr /opt/uspr
RUN useradd --uid 1000 --create-home --home-dir /var/lib/uspr uspr
USER 1000
WORKDIR /var/lib/uspr
ENV PATH=/opt/uspr/bin:$PATH USPR_HOME=/var/lib/uspr
EXPOSE 4200
CMD ["uspr", "serve", "--generate-password", "--host", "0.0.0.0"]
