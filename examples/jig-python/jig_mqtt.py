"""A test jig on MQTT 5, for the bridge and output of examples/mappings/mqtt.yaml."""

import argparse
from contextlib import suppress
from queue import SimpleQueue
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from jig import Jig, default_name

ANSWER_SECONDS = 60


def serve(url: str, prefix: str, name: str) -> None:
    # One request at a time is on its way, so these queues stay short.
    requests: SimpleQueue[tuple[int, MQTTMessage]] = SimpleQueue()
    receipts: SimpleQueue[ReasonCode] = SimpleQueue()
    connection = 0

    def on_connect(*_: object) -> None:
        nonlocal connection
        connection += 1
        # A shared subscription gives each request to one of the jigs.
        client.subscribe(f"$share/jigs/{prefix}/requests/+", qos=1)

    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5, manual_ack=True)
    client.on_connect = on_connect
    client.on_subscribe = lambda *_: print("subscribed", flush=True)
    client.on_message = lambda _client, _data, message: requests.put((connection, message))
    client.on_publish = lambda _client, _data, _id, reason, _properties: receipts.put(reason)

    # No session outlasts the connection: it would take its share of requests while the jig is off.
    session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    session.ReceiveMaximum = 1
    address = urlsplit(url)
    if address.username:
        client.username_pw_set(unquote(address.username), unquote(address.password or ""))
    client.connect_async(
        address.hostname or "", address.port or 1883, clean_start=True, properties=session
    )
    client.loop_start()

    jig = Jig(name)
    while True:
        received_on, message = requests.get()
        if answer := jig.answer(bytes(message.payload)):
            client.publish(f"{prefix}/events/jigs", answer.body, qos=1)
            if (receipt := receipts.get(timeout=ANSWER_SECONDS)) != "Success":
                raise SystemExit(f"the broker did not pass the result on: {receipt}")
        # Only now may the next request come. After a reconnection the id may mean another one.
        if received_on == connection:
            client.ack(message.mid, message.qos)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bus", default="mqtt://127.0.0.1:1883")
    parser.add_argument("--prefix", default="chips")
    parser.add_argument("--name", default=default_name())
    arguments = parser.parse_args()
    with suppress(KeyboardInterrupt):
        serve(arguments.bus, arguments.prefix, arguments.name)
