package kafka

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/pipeline"
)

const grantRemedy = "grant it; deploy/kafka-acls.sh grants all that the service needs"

func passed(format string, args ...any) broker.Finding {
	return broker.Finding{Severity: broker.OK, What: fmt.Sprintf(format, args...)}
}

// problem turns an error into a finding. remedy is for any cause but a permission.
func problem(err error, remedy string) broker.Finding {
	if wire.Is(err, kafka.TopicAuthorizationFailed, kafka.GroupAuthorizationFailed) {
		remedy = grantRemedy
	}
	return broker.Finding{Severity: broker.Problem, What: err.Error(), Remedy: remedy}
}

func (b *kafkaBus) Check(ctx context.Context) []broker.Finding {
	input, err := b.client.Refresh(ctx, b.input)
	var answer kafka.Error
	if err != nil && !errors.Is(err, pipeline.ErrNoLog) && !errors.As(err, &answer) {
		return []broker.Finding{problem(err, "check that the broker runs, and the URL, tls, user, password and sasl under bus")}
	}
	findings := []broker.Finding{passed("connected to %s", b.cfg.Bus.URL)}
	findings = append(findings, b.checkTopic(ctx, b.input)...)
	if input != nil {
		findings = append(findings, b.inputWarnings(ctx)...)
	}
	findings = append(findings, b.checkTopic(ctx, b.output.Topic)...)
	findings = append(findings, b.outputWarnings(ctx)...)

	for _, group := range []string{b.groupID, b.shardsGroup()} {
		if err := b.client.CanJoin(ctx, group); err != nil {
			return append(findings, problem(err, "check the broker that coordinates the group"))
		}
	}
	findings = append(findings, passed("may join group %s", b.groupID))
	if input == nil {
		return findings
	}
	shards, err := b.agreeOnShards(ctx, input, 0)
	if err != nil {
		return append(findings, problem(err, "leave the setting shards out, or make it and the topic fit the first start"))
	}
	return append(findings, passed("home shards: %d", shards))
}

func (b *kafkaBus) checkTopic(ctx context.Context, name string) []broker.Finding {
	t, err := b.client.Refresh(ctx, name)
	switch {
	case errors.Is(err, pipeline.ErrNoLog) && !b.cfg.Create:
		return []broker.Finding{problem(err, "create it, or turn the setting create on")}
	case errors.Is(err, pipeline.ErrNoLog):
		if err := b.client.CanCreate(ctx, b.spec(name, max(b.cfg.Shards, 1))); err != nil {
			return []broker.Finding{problem(err, "create it yourself, or change the settings shards and replicas")}
		}
		return []broker.Finding{passed("topic %s will be created at start", name)}
	case err != nil:
		return []broker.Finding{problem(err, "check the brokers")}
	}
	var findings []broker.Finding
	for _, op := range []kafka.ACLOperationType{kafka.ACLOperationTypeRead, kafka.ACLOperationTypeWrite} {
		if !t.Operations.Allow(op) {
			findings = append(findings, problem(fmt.Errorf("missing permission: %v on topic %s", op, name), grantRemedy))
		}
	}
	for p := range t.Leaders {
		if _, err := b.client.Offset(ctx, t, p, wire.Replicated); err != nil {
			return append(findings, problem(err, "every broker must be up, and reachable from here at its advertised address"))
		}
	}
	if findings == nil {
		findings = append(findings, passed("topic %s can be read and written; partitions: %d", name, len(t.Leaders)))
	}
	return findings
}

// inputWarnings finds the settings of the input that defeat replay.
func (b *kafkaBus) inputWarnings(ctx context.Context) (warnings []broker.Finding) {
	settings, err := b.client.Settings(ctx, b.input,
		"cleanup.policy", "retention.ms", "retention.bytes", "message.timestamp.type", "unclean.leader.election.enable")
	if err != nil {
		f := problem(fmt.Errorf("cannot check the input's retention: %w", err), "run `streamer check` later")
		f.Severity = broker.Warning
		return []broker.Finding{f}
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

// outputWarnings says nothing of an output that it cannot ask about.
func (b *kafkaBus) outputWarnings(ctx context.Context) []broker.Finding {
	if compacted, _ := b.client.Compacted(ctx, b.output.Topic); !compacted {
		return nil
	}
	return broker.Found(broker.Warning, "set cleanup.policy=delete",
		"topic %s is compacted, so a slow reader may miss all but a lot's last decision", b.output.Topic)
}
