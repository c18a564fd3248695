"""What a jig does with each decision, whichever bus brings it."""

import json
from collections import OrderedDict
from typing import Literal, NamedTuple

Verdict = Literal["good", "bad"]

# Far more lots than are ever open at once. Answering a repeat of a forgotten
# lot wastes a test, and does no other harm.
MAX_LOTS = 10_000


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


class Jig:
    """Answers the test requests for one slot, each once."""

    def __init__(self, slot: int) -> None:
        self._slot = slot
        self._last_seq: OrderedDict[str, int] = OrderedDict()

    def answer(self, message: bytes) -> Answer | None:
        """Run the test that a decision asks for, if it asks this jig for one."""
        decision = json.loads(message)
        if decision["type"] != "test.requested":
            return None
        request = decision["data"]
        lot, a, b = request["lot"], request["a"], request["b"]
        if request["slot"] != self._slot or self._is_repeat(lot, request["seq"]):
            return None

        # The test's number tells a new result from a redelivery, after a correction.
        event = {"type": "test.completed", "lot": lot, "test": request["test"], "a": a, "b": b}
        try:
            event["a_says"] = ask(a, b)
            if not request["one_way"]:
                event["b_says"] = ask(b, a)
        except OSError as fault:
            # No verdict is never "bad": the streamer asks again.
            event |= {"type": "test.failed", "attempt": request["attempt"], "reason": str(fault)}
        print(f"lot {lot!r}: tested {a!r} and {b!r}", flush=True)
        return Answer(lot, json.dumps(event).encode())

    def _is_repeat(self, lot: str, seq: int) -> bool:
        """A lot's decisions first appear in seq order, so one that is not higher is a repeat."""
        if seq <= self._last_seq.get(lot, 0):
            print(f"lot {lot!r}: ignored a repeat of seq {seq}", flush=True)
            return True
        self._last_seq[lot] = seq
        self._last_seq.move_to_end(lot)
        if len(self._last_seq) > MAX_LOTS:
            self._last_seq.popitem(last=False)
        return False
