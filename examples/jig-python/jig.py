"""What a jig does with each request, whichever way brings it."""

import json
import os
import socket
from collections import deque
from typing import Literal, NamedTuple, TypedDict

Verdict = Literal["good", "bad"]

# Answering a repeat of a forgotten request wastes a test, and does no other harm.
MAX_SEEN = 1000


def default_name() -> str:
    """Return a name that no other jig has. A lasting one reads better in `streamer jigs`."""
    return f"{socket.gethostname()}-{os.getpid()}"


def ask(tester: str, tested: str) -> Verdict:
    """Return one chip's verdict on another. Put your hardware here.

    This stand-in takes chips named bad... for bad ones, which always lie.
    Raise OSError if a socket is empty or badly seated.
    """
    return "good" if tester.startswith("bad") == tested.startswith("bad") else "bad"


class Answer(NamedTuple):
    """An event for the streamer's input."""

    lot: str
    body: bytes


class Test(TypedDict):
    """The fields of a test.requested, or of a claimed test, that a jig needs."""

    lot: str
    test: int
    attempt: int
    a: str
    b: str
    one_way: bool


class Jig:
    """Runs tests of any lot."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._seen: deque[tuple[str, int]] = deque(maxlen=MAX_SEEN)

    def test(self, request: Test) -> Answer:
        """Run a test, and return the event that reports it."""
        lot, a, b = request["lot"], request["a"], request["b"]
        # The test's number tells a new result from a redelivery, after a correction.
        event = {"type": "test.completed", "lot": lot, "test": request["test"], "a": a, "b": b}
        event["jig"] = self._name
        try:
            event["a_says"] = ask(a, b)
            if not request["one_way"]:
                event["b_says"] = ask(b, a)
        except OSError as fault:
            # No verdict is never "bad": the streamer asks again.
            event |= {"type": "test.failed", "attempt": request["attempt"], "reason": str(fault)}
        print(f"lot {lot!r}: tested {a!r} and {b!r}", flush=True)
        return Answer(lot, json.dumps(event).encode())

    def answer(self, message: bytes) -> Answer | None:
        """Run the test that a decision from a broker asks for, unless it has come before."""
        decision = json.loads(message)
        if decision["type"] != "test.requested":
            return None
        request = decision["data"]
        lot, seq = request["lot"], request["seq"]
        if (lot, seq) in self._seen:
            print(f"lot {lot!r}: ignored a repeat of seq {seq}", flush=True)
            return None
        self._seen.append((lot, seq))
        return self.test(request)
