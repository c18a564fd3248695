#!/bin/sh
# A jig with curl and jq, for `streamer run --http-write`: jig.sh [URL [SLOT]]
url=${1:-http://127.0.0.1:8470} slot=${2:-1}

# Replace this with your hardware. It prints what chip $1 says of chip $2, or fails if it gets no verdict.
ask() { case $2 in bad*) echo bad ;; *) echo good ;; esac; }
api() { curl -fsS --retry 60 --retry-delay 1 --retry-all-errors -H "Authorization: Bearer ${STREAMER_HTTP_WRITE_TOKEN:-}" "$@"; }
field() { printf %s "$tests" | jq -r ".tests[0].$1 // empty"; }

while tests=$(api "$url/api/tests?slot=$slot&limit=1&wait=30s"); do
	a=$(field a) b=$(field b) type=test.failed
	[ -n "$a" ] || continue
	a_says=$(ask "$a" "$b") && b_says=$(ask "$b" "$a") && type=test.completed
	printf %s "$tests" | jq --arg type "$type" --arg a_says "$a_says" --arg b_says "$b_says" \
		'.tests[0] | {$type, lot, test, attempt, a, b, $a_says, $b_says}' | api --data-binary @- "$url/api/events" | jq -r '.lots[].outcome'
done
exit 1
