#!/bin/sh
# Grants a streamer the least that it needs on Kafka.
#
#   deploy/kafka-acls.sh PRINCIPAL PREFIX COMMAND...
#   deploy/kafka-acls.sh User:streamer chips kafka-acls.sh --bootstrap-server broker:9092
#
# COMMAND is Kafka's ACL tool, with whatever it needs to connect as an
# administrator. With CREATE=no the streamer may not create its topics.
#
# A bridge also needs Read and DescribeConfigs on the site's topics that it
# reads, and Write on those that it sends to.
set -eu

if [ $# -lt 3 ]; then
	echo "usage: $0 PRINCIPAL PREFIX COMMAND..." >&2
	exit 2
fi
principal=$1 prefix=$2
shift 2
create="--operation Create"
if [ "${CREATE:-yes}" = no ]; then create=; fi

# It writes to the input to forward events to their home partitions, and reads
# the output to see what is published already. DescribeConfigs shows it
# retention and compaction.
# shellcheck disable=SC2086
"$@" --add --allow-principal "$principal" --topic "$prefix.in" --topic "$prefix.out" \
	--operation Read --operation Write --operation DescribeConfigs $create

# The copies of what bridges get by MQTT, AMQP or HTTP: a topic for each bridge.
# shellcheck disable=SC2086
"$@" --add --allow-principal "$principal" --topic "$prefix.raw." --resource-pattern-type prefixed \
	--operation Read --operation Write --operation DescribeConfigs $create

# One group assigns the partitions. Others hold the number of shards, and the
# progress of bridges and webhooks.
"$@" --add --allow-principal "$principal" --group "$prefix.streamer" --resource-pattern-type prefixed \
	--operation Read
