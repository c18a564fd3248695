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

from jig import Jig

NEVER = 0xFFFFFFFF
ANSWER_SECONDS = 60


def serve(url: str, prefix: str, slot: int) -> None:
    # One request at a time is on its way, so these queues stay short.
    requests: SimpleQueue[tuple[int, MQTTMessage]] = SimpleQueue()
    receipts: SimpleQueue[ReasonCode] = SimpleQueue()
    connection = 0

    def on_connect(*_: object) -> None:
        nonlocal connection
        connection += 1
        client.subscribe(f"{prefix}/requests/{slot}", qos=1)

    client = Client(
        CallbackAPIVersion.VERSION2, f"{prefix}-jig-{slot}", protocol=MQTTv5, manual_ack=True
    )
    client.on_connect = on_connect
    client.on_message = lambda _client, _data, message: requests.put((connection, message))
    client.on_publish = lambda _client, _data, _id, reason, _properties: receipts.put(reason)

    # A lasting session keeps the requests while the jig is off.
    session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    session.SessionExpiryInterval = NEVER
    session.ReceiveMaximum = 1
    address = urlsplit(url)
    if address.username:
        client.username_pw_set(unquote(address.username), unquote(address.password or ""))
    client.connect_async(
        address.hostname or "", address.port or 1883, clean_start=False, properties=session
    )
    client.loop_start()

    jig = Jig(slot)
    while True:
        received_on, message = requests.get()
        if answer := jig.answer(bytes(message.payload)):
            client.publish(f"{prefix}/events/jig-{slot}", answer.body, qos=1)
            if (receipt := receipts.get(timeout=ANSWER_SECONDS)) != "Success":
                raise SystemExit(f"the broker did not pass the result on: {receipt}")
        # Only now: a jig that dies before this is given the request again. After a
        # reconnection the id may mean another message, and this one comes again.
        if received_on == connection:
            client.ack(message.mid, message.qos)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bus", default="mqtt://127.0.0.1:1883")
    parser.add_argument("--prefix", default="chips")
    parser.add_argument("--slot", type=int, default=1)
    arguments = parser.parse_args()
    with suppress(KeyboardInterrupt):
        serve(arguments.bus, arguments.prefix, arguments.slot)
