package service

import (
	"cmp"
	"log/slog"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/attach/rawlog"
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
	return web.Input{
		Log: s.bus, Receipts: &s.receipts, Bridges: bridges, CatchUp: s.catchUp,
		Shards: func() int {
			s.mu.Lock()
			defer s.mu.Unlock()
			return s.shards
		},
		Follows: func(shard int) bool {
			_, running := s.homeStatus(shard)
			return running
		},
	}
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
