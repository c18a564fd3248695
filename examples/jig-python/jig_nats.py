"""A test jig on NATS JetStream."""

import argparse
import asyncio
from contextlib import suppress

import nats
from nats.js.api import ConsumerConfig

from jig import Jig


async def serve(url: str, prefix: str, slot: int) -> None:
    connection = await nats.connect(url, max_reconnect_attempts=-1)
    stream = connection.jetstream()
    # A durable consumer keeps the jig's place while it is off. One request at a
    # time keeps them in order even when one is delivered again.
    requests = await stream.pull_subscribe(
        f"{prefix}.out.test.requested.*",
        durable=f"jig-{slot}",
        config=ConsumerConfig(max_ack_pending=1),
    )
    jig = Jig(slot)
    while True:
        try:
            [message] = await requests.fetch(1, timeout=5)
        except TimeoutError:
            continue
        # In a thread, so that a long test does not starve the connection.
        if answer := await asyncio.to_thread(jig.answer, message.data):
            await stream.publish(f"{prefix}.in.jig-{slot}", answer.body)
        # Only now: a jig that dies before this is given the request again.
        await message.ack()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bus", default="nats://127.0.0.1:4222")
    parser.add_argument("--prefix", default="chips")
    parser.add_argument("--slot", type=int, default=1)
    arguments = parser.parse_args()
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(arguments.bus, arguments.prefix, arguments.slot))
