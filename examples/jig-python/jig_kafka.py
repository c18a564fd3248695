"""A test jig on Kafka."""

import argparse
import sys
from contextlib import closing, suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer

from jig import Jig, default_name


def raise_if_undelivered(error: KafkaError | None, _: Message) -> None:
    if error is not None:
        raise KafkaException(error)


def serve(servers: str, prefix: str, name: str) -> None:
    # murmur2 sends each result straight to its lot's partition. Any other
    # partitioner works too, at the cost of a hop.
    producer = Producer(
        {"bootstrap.servers": servers, "enable.idempotence": True, "partitioner": "murmur2"}
    )
    consumer = Consumer(
        {
            "bootstrap.servers": servers,
            "group.id": f"{prefix}-jigs",  # The group shares out the partitions.
            "auto.offset.reset": "earliest",
            "enable.auto.offset.store": False,
        }
    )
    consumer.subscribe([f"{prefix}.out"])
    jig = Jig(name)
    with closing(consumer):
        while True:
            message = consumer.poll(1)
            if message is None:
                continue
            if error := message.error():
                print(error, file=sys.stderr)
                continue
            if (decision := message.value()) and (answer := jig.answer(decision)):
                producer.produce(
                    f"{prefix}.in", answer.body, answer.lot, on_delivery=raise_if_undelivered
                )
                producer.flush()
            # Only now: a jig that dies before this is given the request again.
            consumer.store_offsets(message)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bus", default="kafka://127.0.0.1:9092")
    parser.add_argument("--prefix", default="chips")
    parser.add_argument("--name", default=default_name())
    arguments = parser.parse_args()
    with suppress(KeyboardInterrupt):
        serve(arguments.bus.removeprefix("kafka://"), arguments.prefix, arguments.name)
