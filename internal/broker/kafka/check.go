package kafka

import (
	"context"
	"errors"
	"fmt"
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
	if faults := b.client.CheckVersions(ctx, b.input); faults != nil {
		for _, fault := range faults {
			findings = append(findings, problem(fault, "use Apache Kafka 2.4 or later, or a service that speaks its protocol"))
		}
		return findings
	}
	findings = append(findings, b.checkTopic(ctx, b.input)...)
	if input != nil {
		findings = append(findings, b.inputWarnings(ctx)...)
	}
	findings = append(findings, b.checkTopic(ctx, b.output.Topic)...)
	findings = append(findings, b.outputWarnings(ctx)...)

	for _, group := range []string{b.groupID, b.shardsGroup()} {
		if _, err := b.client.Describe(ctx, group); err != nil { // It needs the permission to join.
			return append(findings, problem(err, "check the broker that coordinates the group"))
		}
	}
	findings = append(findings, passed("may join group %s", b.groupID), b.checkSession(ctx))
	if input == nil {
		return findings
	}
	shards, err := b.agreeOnShards(ctx, input, 0)
	if err != nil {
		return append(findings, problem(err, "leave the setting shards out, or make it and the topic fit the first start"))
	}
	return append(findings, passed("home shards: %d", shards))
}

// checkSession asks to join as a member that does not exist. A broker checks the
// session time-out first, and then refuses the member, so nothing changes.
func (b *kafkaBus) checkSession(ctx context.Context) broker.Finding {
	s := sessionOf(b.cfg.Bus)
	timeout := time.Duration(s)
	offer, err := share{}.offer(b.input)
	if err == nil {
		_, err = b.client.Join(ctx, wire.Member{Group: b.groupID + "-check", ID: "nobody"}, timeout, s.rebalance(), offer)
	}
	needs := fmt.Sprintf("group.min.session.timeout.ms of at most %d, and group.max.session.timeout.ms of at least that", timeout.Milliseconds())
	switch {
	case wire.Is(err, kafka.InvalidSessionTimeout):
		return broker.Finding{
			Severity: broker.Warning, Remedy: "give the brokers a " + needs + "; or change bus.session_timeout",
			What: fmt.Sprintf("the broker refuses a session of %v; the service will try longer ones, which slow takeover after a crash", timeout),
		}
	case err != nil && !wire.Is(err, kafka.UnknownMemberId, kafka.GroupIdNotFound, kafka.InvalidGroupId):
		return problem(err, "check the broker that coordinates the group")
	}
	return passed("the broker allows a session of %v, which needs a %s", timeout, needs)
}

func (b *kafkaBus) checkTopic(ctx context.Context, name string) []broker.Finding {
	t, err := b.client.Refresh(ctx, name)
	switch {
	case errors.Is(err, pipeline.ErrNoLog) && !b.cfg.Create:
		return []broker.Finding{problem(err, "create it, or turn the setting create on")}
	case errors.Is(err, pipeline.ErrNoLog):
		_, plan, err := b.plan(ctx, name, max(b.cfg.Shards, 1))
		if err != nil {
			return []broker.Finding{problem(err, "create it yourself, or change the settings shards and replicas")}
		}
		return append(replicaWarnings(name, plan.Brokers, plan.Replicas, ""), passed("topic %s will be created at start", name))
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
		end, err := b.client.Offset(ctx, t, p, wire.Replicated)
		if err == nil && findings == nil { // Older brokers do not tell the permissions, so try.
			err = b.client.Peek(ctx, t, wire.Position{Partition: p, Offset: end})[0].Err
		}
		if err != nil {
			return append(findings, problem(err, "every broker must be up, and reachable from here at its advertised address"))
		}
	}
	if findings == nil {
		findings = append(findings, passed("topic %s can be read and written; partitions: %d", name, len(t.Leaders)))
	}
	return findings
}
