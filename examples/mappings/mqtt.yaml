# The service's own events and decisions over MQTT. Without rules, a bridge passes
# events through as they are. jig-python/jig_mqtt.py answers these requests.
# The jigs share the requests, so one that nobody answers is made again.
reissue: 5m
bridges:
  - {name: events, bus: "mqtt://127.0.0.1:1883", topic: chips/events/#}
outputs:
  - name: requests
    types: [test.requested]
    bus: mqtt://127.0.0.1:1883
    topic: chips/requests/${data.slot}
