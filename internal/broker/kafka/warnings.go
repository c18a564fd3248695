package kafka

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/internal/broker"
)

// inputWarnings finds the settings of the input that defeat replay.
func (b *kafkaBus) inputWarnings(ctx context.Context) (warnings []broker.Finding) {
	settings, err := b.client.Settings(ctx, b.input,
		"cleanup.policy", "retention.ms", "retention.bytes", "message.timestamp.type", "unclean.leader.election.enable", "min.insync.replicas")
	warnings = b.durabilityWarnings(ctx, b.input, settings)
	if err != nil {
		f := problem(fmt.Errorf("cannot check the input's retention: %w", err), "run `streamer check` later")
		f.Severity = broker.Warning
		return append(warnings, f)
	}
	warn := func(what, remedy string) {
		warnings = append(warnings, broker.Finding{Severity: broker.Warning, What: "topic " + b.input + " " + what, Remedy: remedy})
	}
	const replay = ", so a lost data folder cannot be rebuilt from it alone"
	policy := settings["cleanup.policy"]
	if strings.Contains(policy, "compact") {
		warn("is compacted, which drops all but the last event with each key"+replay, "set cleanup.policy=delete")
	}
	if strings.Contains(policy, "delete") {
		if ms, err := strconv.ParseInt(settings["retention.ms"], 10, 64); err == nil && ms >= 0 && ms < (100*365*24*time.Hour).Milliseconds() {
			warn(fmt.Sprintf("keeps events for only %v%s", time.Duration(ms)*time.Millisecond, replay),
				"set retention.ms=-1, or run `streamer backup` more often than that")
		}
		if size, err := strconv.ParseInt(settings["retention.bytes"], 10, 64); err == nil && size >= 0 {
			warn(fmt.Sprintf("keeps only %d bytes in each partition%s", size, replay),
				"set retention.bytes=-1, or run `streamer backup` before that much has arrived")
		}
	}
	if settings["message.timestamp.type"] == "CreateTime" {
		warn("has the producers' timestamps, so a wrong clock shows in decisions and can expire events early",
			"set message.timestamp.type=LogAppendTime")
	}
	if settings["unclean.leader.election.enable"] == "true" {
		warn("may elect a leader that lacks acknowledged events", "set unclean.leader.election.enable=false")
	}
	return warnings
}

// outputWarnings says nothing of the settings if it cannot ask for them.
func (b *kafkaBus) outputWarnings(ctx context.Context) []broker.Finding {
	settings, _ := b.client.Settings(ctx, b.output.Topic, "cleanup.policy", "min.insync.replicas")
	warnings := b.durabilityWarnings(ctx, b.output.Topic, settings)
	if !strings.Contains(settings["cleanup.policy"], "compact") {
		return warnings
	}
	return append(warnings, broker.Found(broker.Warning, "set cleanup.policy=delete",
		"topic %s is compacted, so a slow reader may miss all but a lot's last decision", b.output.Topic)...)
}

func (b *kafkaBus) durabilityWarnings(ctx context.Context, topic string, settings map[string]string) []broker.Finding {
	t, err := b.client.Topic(ctx, topic)
	if err != nil {
		return nil
	}
	return replicaWarnings(topic, len(t.Brokers), t.Replicas, settings["min.insync.replicas"])
}

// replicaWarnings finds a topic that one broker's failure can cut short, on a
// cluster that has the brokers to prevent it.
func replicaWarnings(topic string, brokers, replicas int, minInSync string) []broker.Finding {
	switch {
	case brokers >= 3 && replicas == 1:
		return broker.Found(broker.Warning, "give it three replicas; the setting replicas does so for a topic that the service creates",
			"topic %s has one replica on a cluster of %d brokers, so it is lost with that one broker", topic, brokers)
	case max(brokers, replicas) >= 3 && minInSync == "1":
		return broker.Found(broker.Warning, "use three replicas with min.insync.replicas=2",
			"topic %s has min.insync.replicas=1, so a message can be acknowledged while only one broker holds it", topic)
	}
	return nil
}
