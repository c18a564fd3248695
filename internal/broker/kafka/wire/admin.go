package wire

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/createtopics"
	"github.com/segmentio/kafka-go/protocol/describeconfigs"

	"example.com/bcestream/internal/retry"
)

// setupTime is how long a call waits for what it has itself set going: a new
// topic's leaders, or a cluster's first group coordinator.
const setupTime = 10 * time.Second

// TopicSpec describes a topic to create.
type TopicSpec struct {
	Name       string
	Partitions int
	Replicas   int // zero leaves it to the broker
	Settings   map[string]string
}

// Create creates a topic unless it exists, and returns it once it has leaders.
func (c *Client) Create(ctx context.Context, spec TopicSpec) (*Topic, error) {
	if _, err := c.create(ctx, spec, false); err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(setupTime); ; {
		t, err := c.Refresh(ctx, spec.Name)
		for p := 0; err == nil && p < len(t.Leaders); p++ {
			_, err = c.Offset(ctx, t, p, Replicated)
		}
		if err == nil || time.Now().After(deadline) || !retry.Sleep(ctx, 20*time.Millisecond) {
			return t, err
		}
	}
}

// Plan is what a topic would be created with. Zero means that the broker did not say.
type Plan struct {
	Brokers, Replicas, MinInSync int
}

// Plan returns the error that Create would, and changes nothing.
func (c *Client) Plan(ctx context.Context, spec TopicSpec) (Plan, error) {
	return c.create(ctx, spec, true)
}

func (c *Client) create(ctx context.Context, spec TopicSpec, dryRun bool) (Plan, error) {
	t, err := c.describe(ctx, spec.Name)
	if err == nil || t == nil || t.controller == "" {
		return Plan{}, err
	}
	plan := Plan{Brokers: len(t.Brokers), Replicas: spec.Replicas}
	want := createtopics.RequestTopic{Name: spec.Name, NumPartitions: int32(spec.Partitions), ReplicationFactor: -1}
	if spec.Replicas > 0 {
		want.ReplicationFactor = int16(spec.Replicas)
	}
	for name, value := range spec.Settings {
		want.Configs = append(want.Configs, createtopics.RequestConfig{Name: name, Value: value})
	}
	res, err := call[*createtopics.Response](ctx, c, t.controller, &createtopics.Request{
		Topics: []createtopics.RequestTopic{want}, TimeoutMs: int32(ackTimeout.Milliseconds()), ValidateOnly: dryRun,
	})
	if err != nil {
		return plan, err
	}
	if len(res.Topics) != 1 {
		return plan, missingFromAnswer("topic " + spec.Name)
	}
	got := res.Topics[0]
	plan.Replicas = max(plan.Replicas, int(got.ReplicationFactor))
	for _, setting := range got.Configs {
		if setting.Name == "min.insync.replicas" {
			plan.MinInSync, _ = strconv.Atoi(setting.Value)
		}
	}
	err = refused(got.ErrorCode, "Create", "topic "+spec.Name)
	switch {
	case err == nil || Is(err, kafka.TopicAlreadyExists):
		return plan, nil
	case got.ErrorMessage == "" || Is(err, kafka.TopicAuthorizationFailed):
		return plan, err
	}
	return plan, fmt.Errorf("cannot create %w: %q", err, got.ErrorMessage)
}

// Settings returns the named settings of a topic.
func (c *Client) Settings(ctx context.Context, topic string, names ...string) (map[string]string, error) {
	req := &describeconfigs.Request{Resources: []describeconfigs.RequestResource{
		{ResourceType: int8(kafka.ResourceTypeTopic), ResourceName: topic, ConfigNames: names},
	}}
	res, err := anyBroker(ctx, c, func(ctx context.Context, addr string) (*describeconfigs.Response, error) {
		return call[*describeconfigs.Response](ctx, c, addr, req)
	})
	if err != nil {
		return nil, err
	}
	if len(res.Resources) != 1 {
		return nil, missingFromAnswer("topic " + topic)
	}
	settings := map[string]string{}
	for _, entry := range res.Resources[0].ConfigEntries {
		settings[entry.ConfigName] = entry.ConfigValue
	}
	return settings, refused(res.Resources[0].ErrorCode, "DescribeConfigs", "topic "+topic)
}

// MayBeCompacted reports whether a topic is compacted. Many services refuse or lack
// the request, which must not keep the topic from being read. The answer is then the
// last that a broker gave, or else yes.
func (c *Client) MayBeCompacted(ctx context.Context, topic string) bool {
	settings, err := c.Settings(ctx, topic, "cleanup.policy")
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		c.compacted[topic] = strings.Contains(settings["cleanup.policy"], "compact")
	}
	compacted, known := c.compacted[topic]
	return compacted || !known
}
