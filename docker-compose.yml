# WEIGHTCAST_API_KEY=… POSTGRES_PASSWORD=… docker compose up --scale worker=2
# The password goes into a URL, so keep it to letters and digits.

x-weightcast: &weightcast
  build: .
  restart: unless-stopped
  stop_grace_period: 30s
  environment:
    WEIGHTCAST_API_KEY: ${WEIGHTCAST_API_KEY:?set it to a long random key, such as from openssl rand -hex 32}
    DATABASE_URL: postgres://weightcast:${POSTGRES_PASSWORD:-weightcast}@postgres/weightcast
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: weightcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-weightcast}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=weightcast]
      interval: 2s
      retries: 30

  api:
    <<: *weightcast
    command: [serve, --no-worker]
    ports:
      - 127.0.0.1:8080:8080

  worker:
    <<: *weightcast
    command: [worker]
    # A worker has no port. Its heartbeat is in Postgres, and others take over its jobs if that stops.
    healthcheck:
      disable: true

volumes:
  postgres:
