# Build the image from deploy/Dockerfile, and push it where the cluster can pull it.
image:
  repository: bce-streamer
  tag: latest
  pullPolicy: IfNotPresent
  pullSecrets: []

# One publishes, and the others stand by with the same state.
replicas: 2

# The service's YAML file, as in docs/configuration.md. bus.url is required.
# Helm turns 007 into 7 and Y into true, so quote such text, here and in secrets
# and env. Or give a list as text, which stays as written: `bridges: |`, `outputs: |`.
# The pod is laid out for this data folder and address.
settings:
  data: /data
  # The chart makes one key that signs the evidence of all pods, unless you name yours:
  # signing_key: /secrets/signing-key
  bus:
    url: ""
  http:
    addr: ":8470"
    token: {file: /secrets/http-token}
  log:
    format: json

# Each key of the secret is a file in /secrets, for the settings to name. Give
# the name of a Secret of yours, or the keys for one that the chart makes. The
# settings above need the key http-token.
existingSecret: ""
secrets: {}

# More variables, such as OTEL_EXPORTER_OTLP_ENDPOINT.
env: {}

storage:
  size: 10Gi
  className: "" # the cluster's default

resources:
  requests: {cpu: 100m, memory: 256Mi}
  limits: {memory: 1Gi}

# For the Prometheus Operator. The job is named like the StatefulSet.
serviceMonitor:
  enabled: false
  labels: {}

podAnnotations: {}
nodeSelector: {}
tolerations: []
