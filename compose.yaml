# gfdash at http://127.0.0.1:8080/gfdash/, laid out as it would be on several machines.
# It needs GFDASH_DATABASE_PASSWORD: see docs/guide/deployment.md.
name: gfdash

x-gfdash: &gfdash
  build: .
  init: true
  restart: unless-stopped
  environment:
    GFDASH_DATABASE_URL: postgresql://gfdash:${GFDASH_DATABASE_PASSWORD:?choose a password of letters and digits}@postgres/gfdash
    GFDASH_REDIS_URL: redis://redis:6379/0
    GFDASH_BROKER_URL: redis://redis:6379/1
    GFDASH_URL_PREFIX: /gfdash/
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

services:
  web:
    <<: *gfdash
    deploy:
      replicas: 2

  worker:
    <<: *gfdash
    command: celery -A gfdash.study.jobs.celery_worker worker
    healthcheck:
      disable: true # the image's check is for the web server

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # Only keys with an expiry give way: cache entries, and never the queue.
    command: [redis-server, --save, "", --maxmemory, 512mb, --maxmemory-policy, volatile-lru]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  postgres:
    image: postgres:15-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: gfdash
      POSTGRES_PASSWORD: ${GFDASH_DATABASE_PASSWORD}
    volumes:
      - studies:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, gfdash]
      interval: 5s

  proxy:
    image: nginx:stable-alpine
    restart: unless-stopped
    ports:
      - 127.0.0.1:8080:8080
    configs:
      - source: nginx
        target: /etc/nginx/conf.d/default.conf
    depends_on:
      web: { condition: service_healthy, restart: true }

configs:
  nginx:
    content: |
      server {
          listen 8080;
          absolute_redirect off;
          # Addresses hold the links to studies, so they stay out of the logs.
          access_log off;
          error_log stderr crit;

          location = / { return 302 /gfdash/; }

          location /gfdash/ {
              proxy_pass http://web:8050;
              proxy_set_header Host $$http_host;
              proxy_set_header X-Forwarded-Proto $$scheme;
              proxy_read_timeout 120s;
              client_max_body_size 75m;
          }
      }

volumes:
  studies:
