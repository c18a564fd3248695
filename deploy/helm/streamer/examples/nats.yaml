settings:
  bus:
    url: nats://nats:4222
  replicas: 3
secrets:
  http-token: change-me
