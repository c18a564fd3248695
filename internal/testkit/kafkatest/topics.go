package kafkatest

import (
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"example.com/bcestream/internal/testkit/proctest"
)

// Request sends any request, and fails the test if it gets no answer.
func Request[Response kmsg.Response](b *Broker, req kmsg.Request) Response {
	b.t.Helper()
	res, err := b.admin.Request(b.context(), req)
	proctest.Must(b.t, err)
	return res.(Response)
}

// CreateTopic creates a topic. Settings are written "name=value".
func (b *Broker) CreateTopic(name string, partitions int, settings ...string) {
	b.t.Helper()
	topic := kmsg.CreateTopicsRequestTopic{Topic: name, NumPartitions: int32(partitions), ReplicationFactor: -1}
	for _, setting := range settings {
		key, value, _ := strings.Cut(setting, "=")
		topic.Configs = append(topic.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: key, Value: &value})
	}
	req := kmsg.NewPtrCreateTopicsRequest()
	req.Topics = append(req.Topics, topic)
	proctest.Must(b.t, kerr.ErrorForCode(Request[*kmsg.CreateTopicsResponse](b, req).Topics[0].ErrorCode))
	b.awaitPartitions(name, partitions)
}

// AddPartitions grows a topic to a total.
func (b *Broker) AddPartitions(name string, total int) {
	b.t.Helper()
	req := kmsg.NewPtrCreatePartitionsRequest()
	req.Topics = []kmsg.CreatePartitionsRequestTopic{{Topic: name, Count: int32(total)}}
	proctest.Must(b.t, kerr.ErrorForCode(Request[*kmsg.CreatePartitionsResponse](b, req).Topics[0].ErrorCode))
	b.awaitPartitions(name, total)
}

// DeleteTopic deletes a topic.
func (b *Broker) DeleteTopic(name string) {
	b.t.Helper()
	req := kmsg.NewPtrDeleteTopicsRequest()
	req.TopicNames, req.Topics = []string{name}, []kmsg.DeleteTopicsRequestTopic{{Topic: &name}}
	proctest.Must(b.t, kerr.ErrorForCode(Request[*kmsg.DeleteTopicsResponse](b, req).Topics[0].ErrorCode))
	b.awaitPartitions(name, 0)
}

// DeleteRecords drops a partition's records before an offset, or all for -1.
func (b *Broker) DeleteRecords(name string, partition int, before int64) {
	b.t.Helper()
	req := kmsg.NewPtrDeleteRecordsRequest()
	req.Topics = []kmsg.DeleteRecordsRequestTopic{{Topic: name, Partitions: []kmsg.DeleteRecordsRequestTopicPartition{
		{Partition: int32(partition), Offset: before},
	}}}
	proctest.Must(b.t, kerr.ErrorForCode(Request[*kmsg.DeleteRecordsResponse](b, req).Topics[0].Partitions[0].ErrorCode))
}

// Partitions returns how many partitions a topic has, which is zero if it is missing.
func (b *Broker) Partitions(name string) int {
	b.t.Helper()
	req := kmsg.NewPtrMetadataRequest()
	req.Topics = []kmsg.MetadataRequestTopic{{Topic: &name}}
	return len(Request[*kmsg.MetadataResponse](b, req).Topics[0].Partitions)
}

// Ends returns the high watermark of each partition of a topic.
func (b *Broker) Ends(name string) []int64 {
	b.t.Helper()
	ends := make([]int64, b.Partitions(name))
	topic := kmsg.ListOffsetsRequestTopic{Topic: name}
	for p := range ends {
		topic.Partitions = append(topic.Partitions, kmsg.ListOffsetsRequestTopicPartition{Partition: int32(p), CurrentLeaderEpoch: -1, Timestamp: -1})
	}
	proctest.Until(b.t, "every partition of "+name+" has a leader", func() bool {
		req := kmsg.NewPtrListOffsetsRequest()
		req.Topics = append(req.Topics, topic)
		for p := range ends {
			ends[p] = -1
		}
		for _, topic := range Request[*kmsg.ListOffsetsResponse](b, req).Topics {
			for _, p := range topic.Partitions {
				if p.ErrorCode == 0 {
					ends[p.Partition] = p.Offset
				}
			}
		}
		return !slices.Contains(ends, -1)
	})
	return ends
}

func (b *Broker) awaitPartitions(name string, n int) {
	b.t.Helper()
	proctest.Until(b.t, "the change to "+name+" shows", func() bool { return b.Partitions(name) == n })
	if n > 0 {
		b.Ends(name)
	}
}

func (b *Broker) deleteOwnTopics() {
	for _, topic := range Request[*kmsg.MetadataResponse](b, kmsg.NewPtrMetadataRequest()).Topics {
		if strings.HasPrefix(*topic.Topic, b.Prefix) {
			b.DeleteTopic(*topic.Topic)
		}
	}
}
