package wire

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/metadata"
)

// maxTopicAge must stay below maxIdleTime. A broker's restart then shows either
// as a broken connection or as a new leader epoch.
const maxTopicAge = 3 * time.Second

// TopicID changes when a topic is created again. It is zero before Kafka 2.8,
// and on Redpanda.
type TopicID [16]byte

// String writes the id as Kafka's tools do, and zero as "".
func (id TopicID) String() string {
	if id == (TopicID{}) {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(id[:])
}

// Topic is what a broker said about a topic at one time. It never changes.
type Topic struct {
	Name       string
	ID         TopicID
	Leaders    []Leader // by partition
	Operations Operations
	Replicas   int      // of the partition that has the fewest
	Brokers    []string // the cluster's live brokers

	controller string
	asked      time.Time
}

// Leader is the broker that serves a partition.
type Leader struct {
	Addr  string // empty if there is none
	Epoch int32
}

// Operations is the set of ACL operations that this client is allowed.
type Operations int32

// Allow reports whether an operation is allowed, or the broker did not say.
func (o Operations) Allow(op kafka.ACLOperationType) bool { return o <= 0 || o&(1<<op) != 0 }

// Describe names a partition for people.
func (t *Topic) Describe(partition int) string {
	return fmt.Sprintf("topic %s, partition %d", t.Name, partition)
}

func (t *Topic) leader(partition int) (Leader, error) {
	if partition < 0 || partition >= len(t.Leaders) {
		return Leader{}, noTopic(fmt.Sprintf("%s, partition %d,", t.Name, partition))
	}
	if t.Leaders[partition].Addr == "" {
		return Leader{}, refused(int16(kafka.LeaderNotAvailable), "", t.Describe(partition))
	}
	return t.Leaders[partition], nil
}

// Topic is Refresh, but may answer from memory if nothing has failed since.
func (c *Client) Topic(ctx context.Context, name string) (*Topic, error) {
	c.mu.Lock()
	t := c.topics[name]
	c.mu.Unlock()
	if t != nil && time.Since(t.asked) < maxTopicAge {
		return t, nil
	}
	return c.Refresh(ctx, name)
}

// Refresh asks a broker about a topic, which never creates it. The error wraps
// pipeline.ErrNoLog if there is none.
func (c *Client) Refresh(ctx context.Context, name string) (*Topic, error) {
	t, err := c.describe(ctx, name)
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		delete(c.topics, name)
		return nil, err
	}
	c.topics[name] = t
	return t, nil
}

// failed passes on an error about a topic, whose metadata is then asked for again.
// A broker that is cut off from its controller goes on naming the old leaders, so
// after every few failures another one is asked.
func (c *Client) failed(t *Topic, err error) error {
	const failuresPerBroker = 4
	if err != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.topics, t.Name)
		if c.failures++; c.failures%failuresPerBroker == 0 {
			c.brokers = slices.Concat(c.brokers[1:], c.brokers[:1])
		}
	}
	return err
}

// answer is one broker's metadata.
type answer struct {
	*metadata.Response
	id   TopicID
	from string
}

func (a answer) denies() bool {
	return len(a.Brokers) > 0 && len(a.Topics) == 1 && kafka.Error(a.Topics[0].ErrorCode) == kafka.UnknownTopicOrPartition
}

func (a answer) addresses() map[int32]string {
	addrs := map[int32]string{}
	for _, b := range a.Brokers {
		addrs[b.NodeID] = address(b.Host, b.Port)
	}
	return addrs
}

func (c *Client) askMetadata(ctx context.Context, addr, name string) (a answer, err error) {
	err = c.with(ctx, addr, true, func(cn *conn) (err error) {
		a.Response, a.id, err = cn.metadata(ctx, name)
		return err
	})
	a.from = addr
	return a, err
}

// secondOpinion asks the other brokers about a topic that one has denied, and
// returns the answer to believe. A broker that is catching up with its controller
// denies topics that exist, and to believe it would stop the service for good. So
// a topic is missing only if no broker knows it and most of them have said so.
func (c *Client) secondOpinion(ctx context.Context, name string, denial answer) (answer, error) {
	cluster := slices.Sorted(maps.Values(denial.addresses()))
	c.mu.Lock()
	others := slices.Compact(slices.Sorted(slices.Values(slices.Concat(cluster, c.advertised)))) // It may not know all its peers either.
	c.mu.Unlock()
	c.updateBrokers(others)
	if len(others) == 1 {
		return denial, nil
	}
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	answers := make(chan answer, len(others))
	for _, addr := range others {
		asking.Go(func() {
			a, err := c.askMetadata(ctx, addr, name)
			if err != nil {
				a.Response = new(metadata.Response)
			}
			answers <- a
		})
	}
	denials := 0
	for range others {
		if a := <-answers; a.denies() && slices.Contains(cluster, a.from) {
			denials++
		} else if len(a.Topics) == 1 && len(a.Topics[0].Partitions) > 0 {
			c.prefer(a.from)
			return a, nil
		}
	}
	if 2*denials <= len(cluster) {
		return denial, fmt.Errorf("the Kafka broker at %s does not know topic %s, and too few of those in the cluster's advertised.listeners answer to confirm that: %s",
			denial.from, name, strings.Join(cluster, ", "))
	}
	return denial, nil
}

// describe returns a Topic even with an error, if a broker answered.
func (c *Client) describe(ctx context.Context, name string) (*Topic, error) {
	t := &Topic{Name: name, asked: time.Now()}
	res, err := anyBroker(ctx, c, func(ctx context.Context, addr string) (answer, error) { return c.askMetadata(ctx, addr, name) })
	if err == nil && res.denies() {
		res, err = c.secondOpinion(ctx, name, res)
	}
	if err != nil {
		return nil, err
	}
	addrs := res.addresses()
	t.ID, t.controller, t.Brokers = res.id, addrs[res.ControllerID], slices.Sorted(maps.Values(addrs))
	c.updateBrokers(t.Brokers)

	if len(res.Topics) != 1 || len(res.Brokers) == 0 {
		// A broker that is still starting knows no brokers, and no topics either.
		return t, c.failed(t, refused(int16(kafka.LeaderNotAvailable), "", "topic "+name))
	}
	found := res.Topics[0]
	if res.denies() {
		return t, noTopic(name)
	}
	if found.ErrorCode == 0 && len(found.Partitions) == 0 {
		found.ErrorCode = int16(kafka.LeaderNotAvailable)
	}
	t.Operations = Operations(found.TopicAuthorizedOperations)
	t.Leaders = make([]Leader, len(found.Partitions))
	for _, p := range found.Partitions {
		t.Replicas = min(cmp.Or(t.Replicas, len(p.ReplicaNodes)), len(p.ReplicaNodes))
		if i := int(p.PartitionIndex); i >= 0 && i < len(t.Leaders) {
			t.Leaders[i] = Leader{Addr: addrs[p.LeaderID], Epoch: p.LeaderEpoch}
		}
	}
	return t, refused(found.ErrorCode, "Describe", "topic "+name)
}

// updateBrokers makes the seeds and the advertised brokers the ones to try, keeping
// their order.
func (c *Client) updateBrokers(advertised []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, addr := range advertised {
		if c.tls != nil && c.tls.ServerName != "" && !slices.Contains(c.advertised, addr) {
			c.closeIdle(addr) // As a seed it was asked for by another name: see tlsFor.
		}
	}
	c.advertised = advertised
	current := slices.Concat(c.seeds, advertised)
	var brokers []string
	for _, addr := range slices.Concat(c.brokers, current) {
		if slices.Contains(current, addr) && !slices.Contains(brokers, addr) {
			brokers = append(brokers, addr)
		}
	}
	c.brokers = brokers
}

func address(host string, port int32) string {
	return net.JoinHostPort(host, strconv.Itoa(int(port)))
}

// metadata asks about one topic, in version 10 where it can: the first with
// topic ids, and newer than kafka-go's.
func (cn *conn) metadata(ctx context.Context, name string) (res *metadata.Response, id TopicID, err error) {
	if !cn.offers(protocol.Metadata, metadataWithIDs) {
		res, err = roundTrip[*metadata.Response](ctx, cn, &metadata.Request{TopicNames: []string{name}, IncludeTopicAuthorizedOperations: true})
		return res, id, err
	}
	req := newFrame(protocol.Metadata, metadataWithIDs).length(1).uuid(id).string(name).tags().
		int8(0). // do not create the topic
		int8(0). // without the operations allowed on the cluster
		int8(1)  // with those on the topic
	res = &metadata.Response{}
	err = cn.raw(ctx, nil, req.finish(), func(r *cursor) {
		r.int32() // throttle time
		for range r.length() {
			res.Brokers = append(res.Brokers, metadata.ResponseBroker{NodeID: r.int32(), Host: r.string(), Port: r.int32(), Rack: r.string()})
			r.tags()
		}
		res.ClusterID, res.ControllerID = r.string(), r.int32()
		for range r.length() {
			t := metadata.ResponseTopic{ErrorCode: r.int16(), Name: r.string()}
			copy(id[:], r.take(len(id)))
			r.take(1) // is internal
			for range r.length() {
				t.Partitions = append(t.Partitions, metadata.ResponsePartition{
					ErrorCode: r.int16(), PartitionIndex: r.int32(), LeaderID: r.int32(), LeaderEpoch: r.int32(),
				})
				p := &t.Partitions[len(t.Partitions)-1]
				for range r.length() {
					p.ReplicaNodes = append(p.ReplicaNodes, r.int32())
				}
				for range 2 { // the replicas in sync, and those offline
					r.take(4 * r.length())
				}
				r.tags()
			}
			t.TopicAuthorizedOperations = r.int32()
			r.tags()
			res.Topics = append(res.Topics, t)
		}
	})
	return res, id, err
}
