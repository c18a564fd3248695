package wire

import (
	"context"
	"encoding/base64"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/metadata"
)

// maxTopicAge must stay below maxIdleTime. A broker's restart then shows either
// as a broken connection or as a new leader epoch.
const maxTopicAge = 3 * time.Second

// TopicID changes when a topic is created again. It is zero before Kafka 2.8.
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

// describe returns a Topic even with an error, if a broker answered.
func (c *Client) describe(ctx context.Context, name string) (*Topic, error) {
	t := &Topic{Name: name, asked: time.Now()}
	var res *metadata.Response
	err := c.anyBroker(ctx, func(ctx context.Context, addr string) error {
		return c.with(ctx, addr, true, func(cn *conn) (err error) {
			res, t.ID, err = cn.metadata(ctx, name)
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	addrs := map[int32]string{}
	c.mu.Lock()
	for _, b := range res.Brokers {
		addrs[b.NodeID] = address(b.Host, b.Port)
	}
	c.updateBrokers(addrs)
	c.mu.Unlock()
	t.controller = addrs[res.ControllerID]

	if len(res.Topics) != 1 || len(res.Brokers) == 0 {
		// A broker that is still starting knows no brokers, and no topics either.
		return t, c.failed(t, refused(int16(kafka.LeaderNotAvailable), "", "topic "+name))
	}
	found := res.Topics[0]
	if kafka.Error(found.ErrorCode) == kafka.UnknownTopicOrPartition {
		return t, noTopic(name)
	}
	if found.ErrorCode == 0 && len(found.Partitions) == 0 {
		found.ErrorCode = int16(kafka.LeaderNotAvailable)
	}
	t.Operations = Operations(found.TopicAuthorizedOperations)
	t.Leaders = make([]Leader, len(found.Partitions))
	for _, p := range found.Partitions {
		if i := int(p.PartitionIndex); i >= 0 && i < len(t.Leaders) {
			t.Leaders[i] = Leader{Addr: addrs[p.LeaderID], Epoch: p.LeaderEpoch}
		}
	}
	return t, refused(found.ErrorCode, "Describe", "topic "+name)
}

// updateBrokers makes the seeds and the advertised brokers the ones to try, keeping
// their order.
func (c *Client) updateBrokers(advertised map[int32]string) {
	current := slices.Clone(c.seeds)
	for _, addr := range advertised {
		current = append(current, addr)
	}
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
	const withIDs = 10
	if cn.newest[protocol.Metadata] < withIDs {
		res, err = roundTrip[*metadata.Response](ctx, cn, &metadata.Request{TopicNames: []string{name}, IncludeTopicAuthorizedOperations: true})
		return res, id, err
	}
	req := newFrame(protocol.Metadata, withIDs).length(1).uuid(id).string(name).tags().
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
				for range 3 { // replicas: all, in sync, offline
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
