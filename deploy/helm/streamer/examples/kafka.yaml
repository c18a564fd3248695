# kubectl create secret generic streamer-logins --from-file=http-token --from-file=bus-password
existingSecret: streamer-logins
settings:
  bus:
    url: kafka://kafka-bootstrap:9093
    sasl: scram-sha-512
    user: streamer
    password: {file: /secrets/bus-password}
    tls: true
  shards: 4
  replicas: 3
  keep: 90d
env:
  OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: http://jaeger:4318/v1/traces
serviceMonitor:
  enabled: true
