# The settings of the streamer in ../mqtt.yaml.
bridges:
  - {name: events, bus: "mqtt://mosquitto", topic: chips/events/#}
outputs:
  - name: requests
    types: [test.requested]
    bus: mqtt://mosquitto
    topic: chips/requests/${data.slot}
