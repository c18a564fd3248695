package kafkatest

import (
	"os"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"example.com/bcestream/internal/testkit/proctest"
)

// RedpandaVariable names the environment variable that limits every fake to the
// versions of Redpanda.
const RedpandaVariable = "STREAMERTEST_KAFKA_REDPANDA"

// Redpanda returns the newest version of each request in Redpanda 24.2.
func Redpanda() *kversion.Versions {
	v := kversion.Stable()
	for key, newest := range map[kmsg.Key]int16{
		kmsg.Produce: 7, kmsg.Fetch: 11, kmsg.ListOffsets: 4, kmsg.Metadata: 7, kmsg.OffsetCommit: 8, kmsg.OffsetFetch: 7,
		kmsg.FindCoordinator: 3, kmsg.JoinGroup: 6, kmsg.Heartbeat: 4, kmsg.LeaveGroup: 4, kmsg.SyncGroup: 4, kmsg.DescribeGroups: 5,
		kmsg.SASLHandshake: 1, kmsg.SASLAuthenticate: 2, kmsg.CreateTopics: 6, kmsg.DeleteTopics: 5,
		kmsg.DeleteRecords: 2, kmsg.CreatePartitions: 3, kmsg.DescribeConfigs: 4, kmsg.InitProducerID: 3, kmsg.AddPartitionsToTxn: 3, kmsg.EndTxn: 3,
	} {
		v.SetMaxKeyVersion(key.Int16(), newest)
	}
	// Redpanda has 3, in which the fake would announce a newer protocol for transactions.
	v.SetMaxKeyVersion(kmsg.ApiVersions.Int16(), 2)
	return v
}

// HasTopicIDs reports whether the fakes can tell a topic from its successor.
func HasTopicIDs() bool { return os.Getenv(RedpandaVariable) == "" }

// NewFake starts kfake, with the versions that the environment asks for.
func NewFake(options ...kfake.Opt) (*kfake.Cluster, error) {
	if !HasTopicIDs() {
		options = append([]kfake.Opt{kfake.MaxVersions(Redpanda())}, options...)
	}
	proctest.AwaitClosed() // for a fake that restarts on its port
	return kfake.NewCluster(options...)
}
