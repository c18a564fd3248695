#!/bin/sh
# A jig with curl and jq, for `streamer run --http-write`: jig.sh [URL [NAME]]
# It claims a test, runs it and reports it. Start as many as you have jigs, each under its own name.
url=${1:-http://127.0.0.1:8470} jig=${2:-$(uname -n)-$$}

# Replace this with your hardware. It prints what chip $1 says of chip $2, or fails if it gets no verdict.
ask() { case $2 in bad*) echo bad ;; *) echo good ;; esac; }
post() { curl -fsS --retry 60 --retry-delay 1 --retry-all-errors -H "Authorization: Bearer ${STREAMER_HTTP_WRITE_TOKEN:-}" --data-binary @- "$url/api/$1"; }
field() { printf %s "$claim" | jq -r ".test.$1"; }

while claim=$(jq -n --arg jig "$jig" '{$jig, lease: "60s", wait: "30s"}' | post claims); do
	[ -n "$claim" ] || continue
	a=$(field a) b=$(field b) type=test.failed
	a_says=$(ask "$a" "$b") && b_says=$(ask "$b" "$a") && type=test.completed
	printf %s "$claim" | jq --arg type "$type" --arg a_says "$a_says" --arg b_says "$b_says" \
		'.test | {$type, lot, test, attempt, jig, a, b, $a_says, $b_says}' | post events | jq -r '.lots[].outcome'
done
exit 1
