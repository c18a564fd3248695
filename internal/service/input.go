package service

import (
	"cmp"
	"context"
	"log/slog"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/client/submit"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/web"
	"example.com/bcestream/pipeline"
)

// input gives the HTTP side the same way into the log that any client of the bus has.
func (s *service) input() web.Input {
	bridges := map[string]web.Bridge{}
	for _, c := range s.cfg.Bridges {
		if c.Bus.Protocol() == "http" {
			rules, err := bridge.New(c)
			if err != nil {
				continue // Attaching the bridge fails too, and stops the service.
			}
			bridges[c.Name] = web.Bridge{Topic: cmp.Or(c.Topic, c.Name), Log: rawlog.Open(s.bus, c.Name), Rules: rules, HasEncoding: c.Encoding != ""}
		}
	}
	var log pipeline.Appender = s.bus
	if s.broker != nil { // Across a network, waiting for another caller's write would cost a round trip.
		log = &submit.GroupCommit{Packer: s.packer()}
	}
	return web.Input{
		Log: log, Receipts: &s.receipts, Bridges: bridges, CatchUp: s.catchUp,
		Shards:  func() int { return int(s.shards.Load()) },
		Follows: s.follows,
	}
}

// packer packs only once this instance has read the marker of rules that know packs. Whatever
// it appends from then on follows that marker, where an instance of an older release stops.
func (s *service) packer() submit.Packer {
	return submit.Packer{Input: s.bus, Limit: func(ctx context.Context) int {
		bus, costly := s.bus.(broker.CostlyMessages)
		if status, _ := s.homeStatus(0); !costly || !ruleset.Has(status.Rules, ruleset.Packs) {
			return 0
		}
		return bus.MessageLimit(ctx)
	}}
}

// auditedMapper names the caller behind each event that cannot be undone. What a
// site's message means is not known until it is mapped.
type auditedMapper struct {
	pipeline.Mapper
	log *slog.Logger
}

func (m auditedMapper) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	messages, err := m.Mapper.Map(record, memory)
	headers := map[string]string{}
	for _, h := range record.Headers {
		headers[h.Key] = h.Value
	}
	for _, message := range messages {
		for item := range event.Decode(message.Body, message.Headers) {
			web.Audit(m.log, &item.Event, headers[rawlog.CallerHeader], headers[rawlog.ForwardedForHeader])
		}
	}
	return messages, err
}
