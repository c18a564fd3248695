# The streamer beside Mosquitto, with the example jig:
#   docker compose -f deploy/compose/mqtt.yaml up --build
# Then send it chips, and watch on http://127.0.0.1:8470:
#   for chip in bad1 c2 c3; do
#     mosquitto_pub -q 1 -t chips/events/scanner -m '{"type":"chip.arrived","lot":"L1","size":3,"chip":"'$chip'"}'
#   done
name: streamer-mqtt

services:
  mosquitto:
    image: eclipse-mosquitto:2.0
    volumes: ["mosquitto:/mosquitto/data", "./mqtt/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    ports: ["127.0.0.1:1883:1883"]
    restart: unless-stopped

  streamer:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    environment:
      STREAMER_CONFIG: /etc/streamer.yaml
      # The port is published on loopback alone. Anywhere else, set a token.
      STREAMER_HTTP_OPEN: "true"
    ports: ["127.0.0.1:8470:8470"]
    volumes: ["streamer:/data", "./mqtt/streamer.yaml:/etc/streamer.yaml:ro"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    depends_on: [mosquitto]

  jig:
    image: python:3.13-slim
    command: [sh, -c, "pip install --quiet paho-mqtt==2.2.0 && exec python -B /jig/jig_mqtt.py --bus mqtt://mosquitto"]
    volumes: ["../../examples/jig-python:/jig:ro"]
    init: true
    restart: unless-stopped
    depends_on: [mosquitto]

volumes:
  mosquitto: {}
  streamer: {}
