"""A test jig that claims its tests, for `streamer run --http-write`. It needs no library."""

import argparse
import json
import os
import sys
import time
from contextlib import suppress
from http.client import HTTPException
from itertools import cycle
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from jig import Jig, default_name


def serve(urls: list[str], name: str, lease: str) -> None:
    instances = cycle(urls)
    url = next(instances)
    headers = {"Authorization": f"Bearer {os.environ.get('STREAMER_HTTP_WRITE_TOKEN', '')}"}

    def post(route: str, body: bytes) -> bytes:
        """Claims and results may both be repeated, on any instance."""
        nonlocal url
        while True:
            try:
                with urlopen(Request(f"{url}/api/{route}", body, headers), timeout=60) as answer:
                    return bytes(answer.read())
            except (OSError, HTTPException) as fault:
                if isinstance(fault, HTTPError) and fault.code < 500:
                    raise SystemExit(fault.read().decode()) from fault
                print(f"{url}: {fault}", file=sys.stderr)
            url = next(instances)
            time.sleep(1)

    jig = Jig(name)
    claim = json.dumps({"jig": name, "lease": lease, "wait": "30s"}).encode()
    while True:
        if claimed := post("claims", claim):
            post("events", jig.test(json.loads(claimed)["test"]).body)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("urls", nargs="*", default=["http://127.0.0.1:8470"])
    parser.add_argument("--name", default=default_name())
    parser.add_argument("--lease", default="60s")
    arguments = parser.parse_args()
    with suppress(KeyboardInterrupt):
        serve(arguments.urls, arguments.name, arguments.lease)
