package service

import (
	"context"

	"example.com/bcestream/pipeline"
)

// attach starts the bridges and outputs of the configuration, once the bus is
// prepared.
func (s *service) attach(context.Context) error { return nil }

// bridgeShards describes the shards of the inbound bridges.
func (p *parts) bridgeShards(context.Context) (shards []pipeline.Options, closeAll func(), err error) {
	return nil, func() {}, nil
}
