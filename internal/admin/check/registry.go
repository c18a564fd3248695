package check

import (
	"context"
	"crypto/tls"
	"errors"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/registry"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// schemaRegistry asks a bridge's registry for the schema of the first message in the
// sample that names one, and reads the message by it. Only that can show that the
// registry is the producers' own.
func schemaRegistry(ctx context.Context, c config.Registry, kafkaTopic string, sample []pipeline.Record) []broker.Finding {
	if c.URL == "" {
		return nil
	}
	client, err := registry.New(c, kafkaTopic)
	if err != nil {
		return problem("name PEM files that this user may read", "%v", err)
	}
	for i := range sample {
		record := &sample[i]
		frames, err := client.Frames(ctx, record, false)
		if err != nil {
			return registryProblem(err)
		} else if frames.Value.Schema == nil {
			continue
		}
		if _, err := frames.Value.Schema.JSON(frames.Value.Body); err != nil {
			return warning("make sure that registry.url is the producers' registry, and that they write Avro or JSON",
				"the message at position %d cannot be read: %v", record.Offset, err)
		}
		return ok("the registry %s has the schema of the message at position %d, which fits it", c.URL, record.Offset)
	}
	if err := client.Probe(ctx); err != nil {
		return registryProblem(err)
	}
	return ok("the registry %s answers; no message that names a schema was at hand to try", c.URL)
}

func registryProblem(err error) []broker.Finding {
	remedy := "check registry.url, and that the registry runs; messages wait for it"
	switch {
	case errors.Is(err, registry.ErrUnknown):
		remedy = registry.UnknownRemedy
	case errors.Is(err, registry.ErrDenied):
		remedy = "check registry.user and registry.password, and let that user read the topic's subjects"
	case errors.As(err, new(*tls.CertificateVerificationError)):
		remedy = "give its authority's certificate as registry.tls.ca"
	}
	return problem(remedy, "cannot get %v", err)
}
