# uspr for a team: PostgreSQL, the Prefect server with the console, and a worker. Settings come from .env in this folder.
name: uspr

x-uspr: &uspr
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 1m
  volumes:
    - home:/var/lib/uspr

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: uspr
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env, in letters and digits}
    volumes:
      - database:/var/lib/postgresql/data
      - ./prefect-database.sql:/docker-entrypoint-initdb.d/prefect-database.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, uspr]
      interval: 5s
      retries: 24

  server:
    <<: *uspr
    command: [uspr, serve, --no-worker, --generate-password, --host, 0.0.0.0, --port, "4200"]
    environment:
      # Without UI_LOGIN, the server writes a password to the volume, where the worker finds it.
      PREFECT_SERVER_API_AUTH_STRING: ${UI_LOGIN:-}
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://uspr:${POSTGRES_PASSWORD}@postgres:5432/prefect
      USPR_DATABASE_URL: postgresql://uspr:${POSTGRES_PASSWORD}@postgres:5432/uspr
      USPR_PROXY_SECRET: ${USPR_PROXY_SECRET:-}
      USPR_PROXY_HEADER: ${USPR_PROXY_HEADER:-}
      FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-}
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health', trust_env=False).raise_for_status()"]
      interval: 10s
      timeout: 10s
      retries: 18

  worker:
    <<: *uspr
    command: [uspr, worker]
    environment:
      PREFECT_API_URL: http://server:4200/api
      PREFECT_API_AUTH_STRING: ${UI_LOGIN:-}
      # Docker hands its own proxy settings to every container.
      no_proxy: server,${no_proxy:-}
      USPR_DATABASE_URL: postgresql://uspr:${POSTGRES_PASSWORD}@postgres:5432/uspr
      USPR_CONSOLE_URL: ${USPR_CONSOLE_URL:-http://127.0.0.1:4200/uspr/}
      USPR_WEBHOOK_URL: ${USPR_WEBHOOK_URL:-}
      USPR_WEBHOOK_FORMAT: ${USPR_WEBHOOK_FORMAT:-}
      USPR_PROMETHEUS_URL: ${USPR_PROMETHEUS_URL:-}
      USPR_PROMETHEUS_TOKEN: ${USPR_PROMETHEUS_TOKEN:-}
    depends_on:
      server:
        condition: service_healthy

volumes:
  database:
  home:
