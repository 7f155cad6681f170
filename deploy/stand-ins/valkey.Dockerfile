# Stands in for valkey/valkey. Debian 12 has Valkey only in its backports, at version 8.
ARG BASE_IMAGE
FROM ${BASE_IMAGE}
RUN sed 's/ bookworm / bookworm-backports /' /etc/apt/sources.list > /etc/apt/sources.list.d/backports.list \
 && useradd --uid 999 --system valkey && install -d -o valkey /data \
 && apt-get update && apt-get install -y --no-install-recommends valkey-server \
 && rm -rf /var/lib/apt/lists/*
USER valkey
WORKDIR /data
EXPOSE 6379
CMD ["valkey-server", "--protected-mode", "no"]
