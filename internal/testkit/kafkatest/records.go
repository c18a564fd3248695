package kafkatest

import (
	"crypto/rand"
	"hash/crc32"

	"github.com/twmb/franz-go/pkg/kgo"

	"example.com/bcestream/internal/testkit/proctest"
)

// Foreign makes a client place keys by CRC-32, as librdkafka does, and so mostly
// outside their lots' home partitions.
func Foreign() kgo.Opt {
	return kgo.RecordPartitioner(kgo.StickyKeyPartitioner(kgo.SaramaHasher(crc32.ChecksumIEEE)))
}

// Manual makes a client put each record in the partition that the record names.
func Manual() kgo.Opt { return kgo.RecordPartitioner(kgo.ManualPartitioner()) }

// Producer writes records as another program would.
type Producer struct {
	broker *Broker
	client *kgo.Client
}

// Producer returns a producer, which places keys as Java does unless given
// Foreign or Manual.
func (b *Broker) Producer(options ...kgo.Opt) *Producer {
	b.t.Helper()
	return &Producer{b, b.Client(options...)}
}

// Send writes records, waits for them, and fills in their partitions and offsets.
func (p *Producer) Send(records ...*kgo.Record) {
	p.broker.t.Helper()
	proctest.Must(p.broker.t, p.client.ProduceSync(p.broker.context(), records...).FirstErr())
}

// Transaction is a producer within a transaction.
type Transaction struct{ *Producer }

// Begin returns a new producer with an open transaction.
func (b *Broker) Begin(options ...kgo.Opt) Transaction {
	b.t.Helper()
	p := b.Producer(append([]kgo.Opt{kgo.TransactionalID(b.Prefix + rand.Text()), kgo.TransactionTimeout(2 * patience)}, options...)...)
	proctest.Must(b.t, p.client.BeginTransaction())
	return Transaction{p}
}

// Commit commits what was sent, and begins the next transaction.
func (tx Transaction) Commit() { tx.end(kgo.TryCommit) }

// Abort aborts what was sent, and begins the next transaction.
func (tx Transaction) Abort() { tx.end(kgo.TryAbort) }

func (tx Transaction) end(how kgo.TransactionEndTry) {
	proctest.Must(tx.broker.t, tx.client.EndTransaction(tx.broker.context(), how))
	proctest.Must(tx.broker.t, tx.client.BeginTransaction())
}

// Consume waits for the first n committed records of a topic, and returns them
// with any that came along, in order within each partition.
func (b *Broker) Consume(topic string, n int) []*kgo.Record {
	b.t.Helper()
	client := b.Client(kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	defer client.Close()
	ctx := b.context()
	var records []*kgo.Record
	for len(records) < n {
		records = append(records, client.PollFetches(ctx).Records()...)
		if ctx.Err() != nil {
			b.t.Fatalf("topic %s has %d records, want %d", topic, len(records), n)
		}
	}
	return records
}
