# An image for the ingest, processor and query roles. It holds no ClickHouse
# engine, so `up` needs --clickhouse. From the repository's root:
#
#   docker build -f deploy/Dockerfile -t rollcall .

FROM golang:1.26.8-bookworm AS build
WORKDIR /src
ENV CGO_ENABLED=0 GOWORK=off
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN go build -trimpath -ldflags=-s -o /out/rollcall ./cmd/rollcall

# Not scratch or Alpine: the binary can load the embedded engine, so it links against glibc.
FROM debian:12.11-slim
# curl is for health checks.
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates curl tzdata \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --create-home --home-dir /var/lib/rollcall --shell /usr/sbin/nologin rollcall
COPY --from=build /out/rollcall /usr/local/bin/rollcall
USER 10001:10001
WORKDIR /var/lib/rollcall
ENV ROLLCALL_DATA=/var/lib/rollcall
EXPOSE 8080 8081
ENTRYPOINT ["rollcall"]
CMD ["--help"]
