FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/gfdash \
    && /opt/gfdash/bin/pip install --no-cache-dir --constraint requirements.txt ".[cluster]"

FROM python:3.11-slim-bookworm
# rasterio's wheel needs the system's libexpat.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home gfdash \
    && install -d -m 0700 -o gfdash -g gfdash /data
COPY --from=build /opt/gfdash /opt/gfdash
ENV PATH=/opt/gfdash/bin:$PATH GFDASH_DATA_DIR=/data PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/gfdash
VOLUME /data
EXPOSE 8050
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["python", "-c", "import http.client, os, sys; prefix = os.environ.get('GFDASH_URL_PREFIX', '').strip('/'); server = http.client.HTTPConnection('127.0.0.1', 8050, timeout=5); server.request('GET', '/' + (prefix + '/healthz').lstrip('/')); sys.exit(server.getresponse().status != 200)"]
CMD ["gfdash", "serve", "--host", "0.0.0.0", "--port", "8050"]
