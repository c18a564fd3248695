# The settings of the streamer in ../mqtt.yaml.
# The jigs share the requests, so one that nobody answers is made again.
reissue: 5m
bridges:
  - {name: events, bus: "mqtt://mosquitto", topic: chips/events/#}
outputs:
  - name: requests
    types: [test.requested]
    bus: mqtt://mosquitto
    topic: chips/requests/${data.slot}
