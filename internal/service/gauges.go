package service

import (
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"example.com/bcestream/internal/admin/disk"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/telemetry"
	"example.com/bcestream/pipeline"
)

// observe sets up the service's spans and metrics.
func (s *service) observe(c telemetry.Config) (err error) {
	c.Log, c.Prefix, c.System = s.log, s.cfg.Prefix, dial.Transport(s.cfg.Bus).Name
	if s.telemetry, err = telemetry.New(c); err != nil {
		return err
	}
	return s.registerGauges(c.Meter)
}

// registerGauges adds the metrics that are read from the service's state when asked.
func (s *service) registerGauges(meter metric.Meter) (err error) {
	var all []metric.Observable
	gauge := func(name, unit, description string) metric.Int64ObservableGauge {
		g, e := meter.Int64ObservableGauge(name, metric.WithUnit(unit), metric.WithDescription(description))
		all, err = append(all, g), errors.Join(err, e)
		return g
	}
	var (
		ready       = gauge("streamer.ready", "", "1 if /readyz answers 200.")
		active      = gauge("streamer.shard.active", "", "1 if this instance sends for the shard, 0 if it stands by.")
		lag         = gauge("streamer.lag", "{message}", "Distance from the shard's position to the end of its log.")
		outbox      = gauge("streamer.outbox.depth", "{message}", "Committed messages not yet known to be on the bus.")
		lots        = gauge("streamer.lots", "{lot}", "Lots held, by state.")
		open        = gauge("streamer.lots.open", "{lot}", "Lots that have not ended.")
		overdue     = gauge("streamer.lots.overdue", "{lot}", "Lots with a test that is overdue now.")
		silent      = gauge("streamer.jigs.silent", "{jig}", "Jigs that have fallen silent while there was work.")
		free        = gauge("streamer.disk.free", "By", "Free space on the data folder's disk.")
		minFree     = gauge("streamer.disk.min_free", "By", "Free space below which intake pauses.")
		failing     = gauge("streamer.output.failing", "", "1 while the output cannot send, so that its decisions wait.")
		undelivered = gauge("streamer.output.undelivered", "{message}", "Decisions that the output gave up on, and keeps for streamer resend.")
	)
	bridged, e := meter.Int64ObservableCounter("streamer.bridge.messages", metric.WithUnit("{message}"),
		metric.WithDescription("A site's messages that this instance has read, by bridge, rule and outcome."))
	expired, e2 := meter.Int64ObservableCounter("streamer.leases.expired", metric.WithUnit("{lease}"),
		metric.WithDescription("Leases that ran out before their jig reported."))
	if all, err = append(all, bridged, expired), errors.Join(err, e, e2); err != nil {
		return err
	}
	_, err = meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		status := s.status()
		o.ObserveInt64(ready, oneIf(status.Ready))
		for _, shard := range status.Shards {
			name := metric.WithAttributes(attribute.String("shard", shard.Name))
			o.ObserveInt64(active, oneIf(shard.Role == pipeline.Active), name)
			o.ObserveInt64(lag, int64(shard.Lag), name)
			o.ObserveInt64(outbox, int64(shard.Outbox), name)
		}
		s.observeOutputs(o, failing, undelivered)
		for _, c := range status.Bridges {
			for outcome, n := range map[string]uint64{"mapped": c.Mapped, "ignored": c.Ignored, "refused": c.Refused} {
				o.ObserveInt64(bridged, int64(n), metric.WithAttributes(
					attribute.String("bridge", c.Bridge), attribute.String("rule", c.Rule), attribute.String("outcome", outcome)))
			}
		}
		counts, unended := s.followedLots(), 0
		for state := lot.Waiting; state <= lot.Cancelled; state++ {
			o.ObserveInt64(lots, int64(counts[state]), metric.WithAttributes(attribute.String("state", state.String())))
			if !state.Ended() {
				unended += counts[state]
			}
		}
		o.ObserveInt64(open, int64(unended))
		o.ObserveInt64(overdue, int64(counts[lot.TagOverdue]))
		o.ObserveInt64(minFree, int64(s.cfg.MinFreeMB)<<20)
		if bytes, err := disk.Free(s.cfg.Data); err == nil {
			o.ObserveInt64(free, int64(bytes))
		}
		return s.observeJigs(o, silent, expired)
	}, all...)
	return err
}

func (s *service) observeJigs(observer metric.Observer, silent, expired metric.Int64Observable) error {
	view := s.store.View()
	defer view.Close()
	jigs, err := view.Jigs()
	var silences, expiries int64
	for i := range jigs {
		silences += oneIf(jigs[i].Silence(jigs, time.Now()) != "")
		expiries += int64(jigs[i].Expiries)
	}
	observer.ObserveInt64(silent, silences)
	observer.ObserveInt64(expired, expiries)
	return err
}

func (s *service) observeOutputs(observer metric.Observer, isFailing, undelivered metric.Int64Observable) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, o := range s.outputs {
		failing := o.problem() != ""
		for partition := 0; s.running[o.shardName(partition)].Shard != nil; partition++ {
			failing = failing || len(s.running[o.shardName(partition)].Status().Problems) > 0
		}
		output := metric.WithAttributes(attribute.String("output", name))
		observer.ObserveInt64(isFailing, oneIf(failing), output)
		observer.ObserveInt64(undelivered, o.delivery.Kept.Count(), output)
	}
}

// followedLots leaves out the shards that have moved to another instance. Their
// lots stand still here, so an overdue one would raise an alert for ever.
func (s *service) followedLots() (sum lot.Counts) {
	for shard := range s.store.Shards() {
		if !s.follows(shard) {
			continue
		}
		for tag, n := range s.store.CountsOf(partitionName(shard)) {
			sum[tag] += n
		}
	}
	return sum
}

func oneIf(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
