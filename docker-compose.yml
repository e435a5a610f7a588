# Set POSTGRES_PASSWORD and OPRISK_ADMIN_KEY (each from `openssl rand -hex 24`), then: docker compose up
x-oprisk: &oprisk
  build: .
  restart: unless-stopped
  volumes:
    - kernels:/cache

x-connections: &connections
  OPRISK_DATABASE_URL: postgresql://oprisk:${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}@postgres:5432/oprisk
  OPRISK_BROKER_URL: redis://redis:6379/0

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: oprisk
      POSTGRES_DB: oprisk
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "oprisk"]
      interval: 5s
      retries: 12

  # Jobs and their parts live in Postgres, and lost messages are sent again, so Redis needs no volume.
  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
      retries: 12

  api:
    <<: *oprisk
    command: ["oprisk", "serve", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *connections
      OPRISK_ADMIN_KEY: ${OPRISK_ADMIN_KEY:?Set OPRISK_ADMIN_KEY}
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health/ready')"]
      interval: 10s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *oprisk
    command: ["oprisk", "worker"]
    environment: *connections
    depends_on:
      api: { condition: service_healthy }
    healthcheck:
      test: ["CMD", "oprisk", "check"]
      interval: 60s
      timeout: 30s
      start_period: 60s

volumes:
  postgres:
  kernels:
