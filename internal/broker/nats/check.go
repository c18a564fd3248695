package nats

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// inspect lists what is wrong with the settings of one of our streams. A Problem
// makes the bus unusable.
func (b *natsBus) inspect(s stream, info *jetstream.StreamInfo) (findings []broker.Finding) {
	cfg := info.Config
	add := func(found bool, severity broker.Severity, what, remedy string) {
		if found {
			findings = append(findings, broker.Finding{Severity: severity, What: "stream " + s.name + " " + what, Remedy: remedy})
		}
	}
	consumed, foreign := cfg.Retention != jetstream.LimitsPolicy, !holds(cfg, s.subject+".>")
	const limits = "create it again with limits retention"
	addSubject := "add that subject to it, or choose another prefix"
	if s == b.in {
		const lift = "lift the limit, or take backups more often than it is reached"
		const replay = ", so a lost data folder may not be rebuilt from it"
		add(consumed, broker.Problem, "drops messages once they are consumed, so it cannot be replayed", limits)
		add(foreign, broker.Warning, "does not hold "+s.subject+".>, so the service cannot add events to it", addSubject)
		add(cfg.MaxAge > 0, broker.Warning, fmt.Sprintf("drops messages after %v%s", cfg.MaxAge, replay), lift)
		add(cfg.MaxMsgs > 0 && cfg.Discard == jetstream.DiscardOld, broker.Warning, fmt.Sprintf("keeps only %d messages%s", cfg.MaxMsgs, replay), lift)
		add(cfg.MaxBytes > 0 && cfg.Discard == jetstream.DiscardOld, broker.Warning, fmt.Sprintf("keeps only %d bytes%s", cfg.MaxBytes, replay), lift)
		add(cfg.MaxBytes > 0 && cfg.Discard == jetstream.DiscardNew && info.State.Bytes > uint64(cfg.MaxBytes)/5*4, broker.Warning,
			fmt.Sprintf("holds %d of its %d bytes, and refuses events once it is full", info.State.Bytes, cfg.MaxBytes), "raise the stream's max_bytes")
		add(cfg.MaxMsgsPerSubject > 0 && !cfg.DiscardNewPerSubject, broker.Warning,
			fmt.Sprintf("keeps only %d messages for each subject, which leaves holes in a lot's history", cfg.MaxMsgsPerSubject), "lift the limit")
		add(cfg.AllowRollup || cfg.AllowMsgTTL, broker.Warning, "lets a publisher remove messages"+replay, "create it without roll-ups and message TTLs")
	} else {
		add(foreign, broker.Problem, "does not hold "+s.subject+".>", addSubject)
		add(cfg.NoAck, broker.Problem, "acknowledges nothing", "turn no_ack off")
		add(consumed, broker.Warning, "drops messages once they are consumed, so a restart or a standby can repeat decisions", limits)
		add(!cfg.AllowAtomicPublish, broker.Warning, "takes no atomic batches, so decisions are published one at a time",
			"turn allow_atomic on, with nats-server 2.12 or later")
	}
	add(cfg.Storage == jetstream.MemoryStorage, broker.Warning, "is kept in memory, and lost when its servers stop", "create it again with file storage")
	add(cfg.Replicas < b.replicas, broker.Warning, fmt.Sprintf("has fewer replicas (%d) than the %d configured", cfg.Replicas, b.replicas), "raise the stream's replicas")
	return findings
}

func (b *natsBus) Check(ctx context.Context) []broker.Finding {
	c := b.client(ctx)
	if err := c.broken(c.Session()); err != nil {
		return []broker.Finding{problem(err)}
	}
	findings := []broker.Finding{{What: fmt.Sprintf("connected to nats-server %s at %s", c.Conn.ConnectedServerVersion(), c.Conn.ConnectedAddr())}}
	for _, s := range []stream{b.in, b.out} {
		found, err := b.checkStream(ctx, c, s)
		if findings = append(findings, found...); errors.Is(err, nats.ErrPermissionViolation) {
			findings = append(findings, problem(err))
		} else if err != nil {
			return append(findings, problem(err))
		}
	}
	if !b.create {
		return findings
	}
	streams := []jetstream.StreamConfig{b.in.config(), b.out.config()}
	if b.attached {
		streams = append(streams, b.bucketConfig())
	}
	return append(findings, b.checkCreation(ctx, c, streams...)...)
}

func problem(err error) broker.Finding {
	f := broker.Finding{Severity: broker.Problem, What: err.Error(), Remedy: "see the server's log"}
	switch {
	case errors.Is(err, errOffline):
		f.Remedy = "check that the server runs, and the settings under bus"
	case errors.Is(err, ErrNoJetStream):
		f.Remedy = "on a leaf node, set bus.domain to the hub's JetStream domain; else start nats-server with -js, and enable JetStream for this account"
	case errors.Is(err, nats.ErrPermissionViolation):
		f.Remedy = "grant this user what deploy/nats-permissions.conf lists"
	}
	return f
}

func (b *natsBus) checkStream(ctx context.Context, c client, s stream) (findings []broker.Finding, err error) {
	var apis []string
	subject := s.subject + ".~"
	if s == b.out {
		apis, subject = append(apis, "STREAM.MSG.GET."+s.name), s.subject+"."+string(event.EventRejected)+".~"
	}
	switch info, err := c.Info(ctx, s.name); {
	case err == nil:
		findings = append(b.inspect(s, info), broker.Finding{
			What: fmt.Sprintf("stream %s: messages %d, replicas %d", s.name, info.State.Msgs, info.Config.Replicas),
		})
	case !errors.Is(err, pipeline.ErrNoLog):
		return nil, err
	case b.create:
		apis = append(apis, "STREAM.CREATE."+s.name)
		findings = append(findings, b.checkMissing(ctx, c, s))
	default:
		findings = append(findings, broker.Finding{Severity: broker.Problem, What: err.Error(), Remedy: "create it for " + s.subject + ".>, or set create to true"})
	}
	denied, err := c.Probe(ctx, s.name, subject, apis...)
	if errors.Is(err, errors.ErrUnsupported) {
		return append(findings, broker.Finding{
			Severity: broker.Warning, What: "the permissions for stream " + s.name + " cannot be probed on this server", Remedy: "use nats-server 2.12 or later",
		}), nil
	}
	if err == nil && len(denied) == 0 {
		findings = append(findings, broker.Finding{What: "this user may read and write stream " + s.name})
	}
	return append(findings, denied...), err
}

// checkMissing says whether a stream that is not there can be created.
func (b *natsBus) checkMissing(ctx context.Context, c client, s stream) broker.Finding {
	// Listing streams is a permission that the service can do without.
	if others, _ := streamsFor(ctx, c, s.subject+".>"); len(others) > 0 {
		return broker.Finding{Severity: broker.Problem, What: fmt.Sprintf("stream %s holds some of %s.>, which %s needs", others[0], s.subject, s.name), Remedy: "choose another prefix"}
	}
	if b.replicas > 1 && !c.remote() && c.Conn.ConnectedClusterName() == "" {
		return broker.Finding{Severity: broker.Problem, What: fmt.Sprintf("stream %s cannot have %d replicas on a single server", s.name, b.replicas), Remedy: "lower replicas, or connect to a cluster"}
	}
	return broker.Finding{What: "stream " + s.name + " will be created at the first start"}
}

func (s *site) CheckBridge(ctx context.Context, c config.Bridge) ([]pipeline.Source, []broker.Finding, error) {
	sources, err := s.Sources(ctx, c.Topic, "") // Naming the capture would create it.
	switch missing := errors.Is(err, pipeline.ErrNoLog); {
	case missing && c.Capture != "":
		if refused := s.checkCreation(ctx, s.client(ctx), jetstream.StreamConfig{Name: c.Capture}); refused != nil {
			return nil, refused, nil
		}
		return nil, broker.Found(broker.OK, "", "stream %s will be created to capture %s", c.Capture, c.Topic), nil
	case missing:
		return nil, broker.Found(broker.Problem, "give capture, the name of a stream to create for it", "no stream holds %s", c.Topic), nil
	case errors.Is(err, broker.ErrUnusable):
		return nil, broker.Found(broker.Problem, "change the bridge's topic, or the stream", "%v", err), nil
	}
	return sources, nil, err
}

func (s *site) CheckOutput(ctx context.Context, c config.Output) ([]broker.Finding, error) {
	topic, _, varies := strings.Cut(c.Topic, "${")
	if varies { // Only the start is known.
		topic = topic[:strings.LastIndexByte(topic, '.')+1] + ">"
	}
	switch _, err := s.Sources(ctx, topic, ""); {
	case errors.Is(err, pipeline.ErrNoLog):
		return broker.Found(broker.Warning, "hold the subject in a stream, unless its receiver is its only subscriber",
			"no stream holds %s, so decisions wait until anyone subscribes, and nothing confirms that they have arrived", topic), nil
	case err != nil && !errors.Is(err, broker.ErrUnusable):
		return nil, err
	}
	return broker.Kept(topic), nil
}

// Probe returns the server's refusals to let this user read a stream, make
// further API calls, and publish to subject. It changes nothing: the server only
// traces where each message would go. Servers before 2.11 cannot, so for them
// the error is errors.ErrUnsupported.
func (c client) Probe(ctx context.Context, stream, subject string, apis ...string) (denied []broker.Finding, err error) {
	if !c.AtLeast(2, 11) {
		return nil, errors.ErrUnsupported
	}
	// The traces must go to a subject that we may publish to and nobody hears:
	// that for pulling from a consumer that does not exist.
	const consumer = ".streamer-probe"
	nowhere := c.prefix + "CONSUMER.MSG.NEXT." + stream + consumer
	subjects := []string{nowhere, subject}
	for _, api := range append(apis, "CONSUMER.CREATE."+stream+consumer) {
		subjects = append(subjects, c.prefix+api)
	}
	for _, subject := range subjects {
		probe := &nats.Msg{Subject: subject, Header: nats.Header{"Nats-Trace-Dest": {nowhere}, "Nats-Trace-Only": {"true"}}}
		switch err := c.Broadcast(ctx, []*nats.Msg{probe}); {
		case errors.Is(err, nats.ErrPermissionViolation):
			if denied = append(denied, problem(err)); subject == nowhere {
				return denied, nil
			}
		case err != nil:
			return denied, err
		}
	}
	return denied, nil
}
