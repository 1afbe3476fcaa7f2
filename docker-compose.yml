# Rollcall's three roles on Apache Kafka and ClickHouse, on one machine:
#
#   echo "CLICKHOUSE_PASSWORD=$(openssl rand -hex 16)" > .env
#   docker compose up --build --wait
#
# Clients report to 127.0.0.1:8080, and the console is on 127.0.0.1:8081.
# The password goes into a URL, so keep to letters and digits.
name: rollcall

x-role: &role
  build:
    context: .
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 45s

x-health: &health
  interval: 5s
  timeout: 10s
  retries: 12
  start_period: 60s

x-storage: &storage
  ROLLCALL_KAFKA: kafka:9092
  ROLLCALL_CLICKHOUSE: clickhouse://rollcall:${CLICKHOUSE_PASSWORD:?set it in .env; see the top of docker-compose.yml}@clickhouse:9000/rollcall

x-needs-storage: &needs-storage
  kafka: {condition: service_healthy}
  clickhouse: {condition: service_healthy}

services:
  # It depends on nothing: while Kafka is away, it answers from its spool.
  ingest:
    <<: *role
    command: [ingest]
    environment:
      ROLLCALL_DATA: /var/lib/rollcall
      ROLLCALL_LISTEN: 0.0.0.0:8080
      ROLLCALL_METRICS: 0.0.0.0:9090
      ROLLCALL_KAFKA: kafka:9092
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["spool:/var/lib/rollcall"]
    healthcheck:
      <<: *health
      test: [CMD, curl, -fsS, "http://127.0.0.1:8080/readyz"]

  processor:
    <<: *role
    command: [processor]
    environment:
      <<: *storage
      ROLLCALL_METRICS: 0.0.0.0:9090
    depends_on: *needs-storage
    healthcheck:
      <<: *health
      test: [CMD, curl, -fsS, "http://127.0.0.1:9090/readyz"]

  query:
    <<: *role
    command: [query]
    environment:
      <<: *storage
      ROLLCALL_CONSOLE: 0.0.0.0:8081
      ROLLCALL_CONSOLE_NO_AUTH: "true" # it is published on loopback alone
    ports: ["127.0.0.1:8081:8081"]
    depends_on: *needs-storage
    healthcheck:
      <<: *health
      test: [CMD, curl, -fsS, "http://127.0.0.1:8081/readyz"]

  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    stop_grace_period: 45s
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # With no replica, only a sync keeps what ingest has already dropped from its spool.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *health
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "127.0.0.1:9092", --list]
      interval: 15s # each check starts a JVM

  clickhouse:
    image: clickhouse/clickhouse-server:26.7.2
    restart: unless-stopped
    stop_grace_period: 45s
    environment:
      CLICKHOUSE_DB: rollcall
      CLICKHOUSE_USER: rollcall
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?set it in .env; see the top of docker-compose.yml}
    ulimits:
      nofile: {soft: 262144, hard: 262144}
    volumes: ["clickhouse:/var/lib/clickhouse"]
    healthcheck:
      <<: *health
      # By name, as the image's first run serves loopback alone while it sets itself up.
      test: [CMD, wget, --quiet, --spider, "http://clickhouse:8123/ping"]

volumes:
  spool:
  kafka:
  clickhouse:
