package main

import (
	"cmp"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/pipeline"
)

// mapping returns the chosen bridge's mapper, if any, and the topic that it sees.
// Bridges that only STREAMER_CONFIG names are the service's, and apply on request.
func (c replayCommand) mapping(settings config.Config) (pipeline.Mapper, string, error) {
	if c.Bridge == "" && c.Topic == "" && (c.Config == "" || len(settings.Bridges) == 0) {
		return nil, "", nil
	}
	chosen, err := bridge.Choose(settings.Bridges, c.Bridge)
	if err != nil {
		return nil, "", err
	}
	rules, err := bridge.New(chosen)
	if err != nil {
		return nil, "", err
	}
	return fileMapper{rules.Mapper(0)}, cmp.Or(c.Topic, chosen.Topic), nil
}

// fileMapper lets the file's own refusals, which have no topic, pass the rules by.
type fileMapper struct{ pipeline.Mapper }

func (m fileMapper) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	if record.Topic == "" {
		return []pipeline.Message{{Body: record.Value}}, nil
	}
	return m.Mapper.Map(record, memory)
}
