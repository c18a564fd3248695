# Included by nats.yaml and kafka.yaml. Nothing here asks for a login, so every
# port is published on loopback alone.
services:
  jaeger:
    image: jaegertracing/all-in-one:1.75.0
    command: [--memory.max-traces=2000]
    ports: ["127.0.0.1:16686:16686"]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["../prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/streamer/dashboard.json
    volumes:
      - ../grafana/dashboard.json:/etc/streamer/dashboard.json:ro
      - ../grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/streamer.yaml:ro
      - ../grafana/datasources.yaml:/etc/grafana/provisioning/datasources/streamer.yaml:ro
    ports: ["127.0.0.1:3000:3000"]
