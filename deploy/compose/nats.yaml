# The streamer on NATS JetStream, with a simulated line:
#   docker compose -f deploy/compose/nats.yaml up --build
name: streamer-nats
include: [monitoring.yaml]

services:
  nats:
    image: nats:2.15
    command: [--config, /etc/nats/nats.conf]
    volumes: ["nats:/data", "./nats.conf:/etc/nats/nats.conf:ro"]
    ports: ["127.0.0.1:4222:4222"]
    restart: unless-stopped

  streamer:
    build: &build
      context: ../..
      dockerfile: deploy/Dockerfile
    environment:
      STREAMER_BUS: nats://nats:4222
      # The port is published on loopback alone. Anywhere else, set a token.
      STREAMER_HTTP_OPEN: "true"
      OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
      OTEL_METRICS_EXPORTER: none
      OTEL_LOGS_EXPORTER: none
    ports: ["127.0.0.1:8470:8470"]
    volumes: ["streamer:/data"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    depends_on: [nats]

  line:
    build: *build
    command: [simulate, --forever, --at-once=5, --test-time=500ms, --patience=2m]
    environment:
      STREAMER_BUS: nats://nats:4222
    healthcheck: {disable: true}
    restart: unless-stopped
    depends_on:
      streamer: {condition: service_healthy}

volumes:
  nats: {}
  streamer: {}
