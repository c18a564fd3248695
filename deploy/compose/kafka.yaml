# The streamer on Apache Kafka, with a simulated line:
#   docker compose -f deploy/compose/kafka.yaml up --build
name: streamer-kafka
include: [monitoring.yaml]

services:
  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      # Containers call kafka:19092, and programs on this machine 127.0.0.1:9092.
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    ports: ["127.0.0.1:9092:9092"]
    restart: unless-stopped

  streamer:
    build: &build
      context: ../..
      dockerfile: deploy/Dockerfile
    environment:
      STREAMER_BUS: kafka://kafka:19092
      # The port is published on loopback alone. Anywhere else, set a token.
      STREAMER_HTTP_OPEN: "true"
      OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
      OTEL_METRICS_EXPORTER: none
      OTEL_LOGS_EXPORTER: none
      STREAMER_SHARDS: "4"
    ports: ["127.0.0.1:8470:8470"]
    volumes: ["streamer:/data"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    depends_on: [kafka]

  line:
    build: *build
    command: [simulate, --forever, --at-once=5, --test-time=500ms, --patience=2m]
    environment:
      STREAMER_BUS: kafka://kafka:19092
    healthcheck: {disable: true}
    restart: unless-stopped
    depends_on:
      streamer: {condition: service_healthy}

volumes:
  kafka: {}
  streamer: {}
