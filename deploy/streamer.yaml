# Settings of the streamer; docs/configuration.md has them all. A line that starts
# with "#" and no space is a setting to switch on. After a change:
#
#     sudo -u streamer streamer check --config /etc/streamer/streamer.yaml
#     sudo systemctl restart streamer

# The checkpoint, and the embedded broker's log.
data: /var/lib/streamer

# Names the streams, subjects and topics. Give each line its own.
prefix: chips

# Without a bus, an embedded NATS server listens here. It asks for no login, so
# open it to other machines only on a network that you trust.
listen: 127.0.0.1:4222

# An outside broker, nats:// or kafka://. Failover needs one. Let the user
# "streamer" read the files that it names.
#bus:
#  url: kafka://kafka-1:9093,kafka-2:9093,kafka-3:9093
#  sasl: scram-sha-512
#  user: streamer
#  password: {file: /etc/streamer/bus-password}
#  tls: true

# Copies of the streams or topics that the first start creates.
#replicas: 3

# The line view, the API, /metrics, /healthz and /readyz. Any address but
# loopback needs a token.
http:
  addr: 127.0.0.1:8470
#  token: {file: /etc/streamer/http-token}

# Publish test.overdue when a jig has not answered for this long.
overdue: 5m

# For jigs that share a broker's work queue: request an unclaimed test again after this long. 0 is never.
reissue: 0

# Drop a lot's evidence this long after it ended. The default keeps it for ever.
#keep: 90d

# Pause intake when less than this is free on the data folder's disk.
min_free_mb: 256

log:
  level: info
  format: text
