"""A test jig on NATS JetStream."""

import argparse
import asyncio
from contextlib import suppress

import nats

from jig import Jig, default_name


async def serve(url: str, prefix: str, name: str) -> None:
    connection = await nats.connect(url, max_reconnect_attempts=-1)
    stream = connection.jetstream()
    # All jigs share one durable consumer, which gives each request to one of them.
    requests = await stream.pull_subscribe(f"{prefix}.out.test.requested.*", durable="jigs")
    jig = Jig(name)
    while True:
        try:
            [message] = await requests.fetch(1, timeout=5)
        except TimeoutError:
            continue
        # At once, or the broker would give a long test to a second jig.
        await message.ack()
        # In a thread, so that a long test does not starve the connection.
        if answer := await asyncio.to_thread(jig.answer, message.data):
            await stream.publish(f"{prefix}.in.jigs", answer.body)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bus", default="nats://127.0.0.1:4222")
    parser.add_argument("--prefix", default="chips")
    parser.add_argument("--name", default=default_name())
    arguments = parser.parse_args()
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(arguments.bus, arguments.prefix, arguments.name))
