"""A site's own client: client.py URL SOURCE.

It sends each JSON line of its input, again and again until the broker confirms it, and
then prints {}. It prints each message that it gets from SOURCE. Bodies are in base64.
"""

import json
import sys
import threading
import time
import uuid
from base64 import b64decode, b64encode
from collections.abc import Callable
from urllib.parse import urlsplit

Send = Callable[[str, dict[str, str], bytes], None]
printing = threading.Lock()


def report(**fields: object) -> None:
    with printing:
        print(json.dumps(fields), flush=True)


def mqtt(url: str, source: str) -> Send:
    from paho.mqtt import client as paho
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties

    def on_message(_client: object, _data: object, m: paho.MQTTMessage) -> None:
        headers = dict(getattr(m.properties, "UserProperty", []))
        headers["content-type"] = getattr(m.properties, "ContentType", "")
        report(topic=m.topic, headers=headers, body=b64encode(m.payload).decode())

    subscribed, confirmed = threading.Event(), threading.Semaphore(0)
    client = paho.Client(client_id=str(uuid.uuid4()), protocol=paho.MQTTv5)
    client.on_connect = lambda *_: client.subscribe(source, qos=1) and None
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_publish = lambda *_: confirmed.release()
    client.on_message = on_message
    client.reconnect_delay_set(1, 1)
    session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    session.SessionExpiryInterval = 3600
    address = urlsplit(url)
    if address.username:
        client.username_pw_set(address.username, address.password)
    client.connect("127.0.0.1", address.port or 0, clean_start=False, properties=session)
    client.loop_start()
    subscribed.wait()

    def send(topic: str, headers: dict[str, str], body: bytes) -> None:
        retain = bool(headers.pop("retain", ""))
        properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        if headers:
            properties.UserProperty = list(headers.items())
        client.publish(topic, body, qos=1, retain=retain, properties=properties)
        confirmed.acquire()

    return send


def amqp(url: str, source: str) -> Send:
    import proton  # type: ignore[import-not-found]
    from proton.utils import BlockingConnection  # type: ignore[import-not-found]

    def receive() -> None:
        while True:
            try:
                receiver = BlockingConnection(url, timeout=None).create_receiver(source, credit=50)
                while True:
                    m = receiver.receive(timeout=None)
                    headers = {"content-type": m.content_type, "subject": m.subject or ""}
                    headers |= {"durable": str(m.durable)} | (m.properties or {})
                    report(topic=source, headers=headers, body=b64encode(m.body).decode())
                    receiver.accept()
            except proton.ProtonException:
                time.sleep(0.2)

    if source:
        threading.Thread(target=receive, daemon=True).start()
    senders: dict[str, Callable[[object], object]] = {}

    def send(topic: str, headers: dict[str, str], body: bytes) -> None:
        as_value = bool(headers.pop("as-value", ""))
        m = proton.Message(body.decode() if as_value else body, durable=True, inferred=not as_value)
        if headers.pop("as-encoded", ""):
            m.encode = lambda: body
        m.id, m.subject = headers.pop("message-id", None), headers.pop("subject", None)
        m.content_encoding = headers.pop("content-encoding", None)
        m.properties = {key: value or None for key, value in headers.items()}
        while True:
            try:
                if topic not in senders:
                    senders[topic] = BlockingConnection(url, timeout=10).create_sender(topic).send
                senders[topic](m)
                return
            except proton.ProtonException:
                senders.clear()
                time.sleep(0.2)

    return send


if __name__ == "__main__":
    send = (mqtt if sys.argv[1].startswith("mqtt") else amqp)(sys.argv[1], sys.argv[2])
    report()
    for line in sys.stdin:
        order = json.loads(line)
        send(order["Topic"], order["Headers"] or {}, b64decode(order["Body"]))
        report()
