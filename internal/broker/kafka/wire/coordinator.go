package wire

import (
	"context"
	"errors"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/describegroups"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"
	"github.com/segmentio/kafka-go/protocol/heartbeat"
	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/leavegroup"
	"github.com/segmentio/kafka-go/protocol/offsetcommit"
	"github.com/segmentio/kafka-go/protocol/offsetfetch"
	"github.com/segmentio/kafka-go/protocol/syncgroup"

	"example.com/bcestream/internal/retry"
)

// Member is a place in one generation of a consumer group.
type Member struct {
	Group      string
	Instance   string // the static id, which outlives a process
	ID         string
	Generation int32
}

// NonMember is who commits offsets to a group that has no members.
func NonMember(group string) Member { return Member{Group: group, Generation: -1} }

// Commit is a committed offset and its metadata.
type Commit struct {
	Offset   int64 // negative for none
	Metadata string
}

// coordinated calls ask with the group's coordinator. It waits for one that is
// moving, loading, or being set up by this very request.
func (c *Client) coordinated(ctx context.Context, group string, ask func(ctx context.Context, addr string) error) error {
	for deadline := time.Now().Add(setupTime); ; {
		addr, err := c.coordinator(ctx, group)
		if err == nil {
			replaced := func(ctx context.Context) bool {
				now, err := c.findCoordinator(ctx, group)
				return err == nil && now != addr
			}
			err = c.unlessReplaced(ctx, addr, 0, replaced, func(ctx context.Context) error { return ask(ctx, addr) })
		}
		if !errors.Is(err, errReplaced) && !Is(err, kafka.GroupLoadInProgress, kafka.GroupCoordinatorNotAvailable, kafka.NotCoordinatorForGroup) {
			return err
		}
		c.mu.Lock()
		delete(c.coordinators, group)
		c.mu.Unlock()
		if time.Now().After(deadline) || !retry.Sleep(ctx, 100*time.Millisecond) {
			return err
		}
	}
}

func (c *Client) coordinator(ctx context.Context, group string) (string, error) {
	c.mu.Lock()
	addr := c.coordinators[group]
	c.mu.Unlock()
	if addr != "" {
		return addr, nil
	}
	return c.findCoordinator(ctx, group)
}

func (c *Client) findCoordinator(ctx context.Context, group string) (string, error) {
	res, err := anyBroker(ctx, c, func(ctx context.Context, addr string) (*findcoordinator.Response, error) {
		return call[*findcoordinator.Response](ctx, c, addr, &findcoordinator.Request{Key: group})
	})
	if err == nil {
		err = groupRefused(res.ErrorCode, group)
	}
	if err != nil {
		return "", err
	}
	addr := address(res.Host, res.Port)
	c.mu.Lock()
	c.coordinators[group] = addr
	c.mu.Unlock()
	return addr, nil
}

// groupRefused names Read as the permission, since that includes Describe.
func groupRefused(code int16, group string) error { return refused(code, "Read", "group "+group) }

func offsetRefused(code int16, group, topic string) error {
	if Is(kafka.Error(code), kafka.TopicAuthorizationFailed, kafka.UnknownTopicOrPartition) {
		return refused(code, "Read", "topic "+topic)
	}
	return groupRefused(code, group)
}

// askGroup sends req to the group's coordinator, and has check look at the answer.
func askGroup[Response protocol.Message](ctx context.Context, c *Client, group string, req protocol.Message, check func(Response) error) (res Response, err error) {
	err = c.coordinated(ctx, group, func(ctx context.Context, addr string) error {
		if res, err = call[Response](ctx, c, addr, req); err != nil {
			return err
		}
		return check(res)
	})
	return res, err
}

// Committed returns a group's commit for a partition.
func (c *Client) Committed(ctx context.Context, group, topic string, partition int) (Commit, error) {
	req := &offsetfetch.Request{GroupID: group, Topics: []offsetfetch.RequestTopic{{Name: topic, PartitionIndexes: []int32{int32(partition)}}}}
	commit := Commit{Offset: -1}
	_, err := askGroup(ctx, c, group, req, func(res *offsetfetch.Response) error {
		if res.ErrorCode != 0 {
			return groupRefused(res.ErrorCode, group)
		} else if len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1 {
			return missingFromAnswer("group " + group)
		}
		p := res.Topics[0].Partitions[0]
		commit = Commit{Offset: p.CommittedOffset, Metadata: p.Metadata}
		return offsetRefused(p.ErrorCode, group, topic)
	})
	if Is(err, kafka.GroupIdNotFound) {
		return Commit{Offset: -1}, nil
	}
	return commit, err
}

// Commit stores a group's commit for a partition.
func (c *Client) Commit(ctx context.Context, m Member, topic string, partition int, commit Commit) error {
	req := &offsetcommit.Request{
		GroupID: m.Group, GenerationID: m.Generation, MemberID: m.ID, GroupInstanceID: m.Instance,
		Topics: []offsetcommit.RequestTopic{{Name: topic, Partitions: []offsetcommit.RequestPartition{
			{PartitionIndex: int32(partition), CommittedOffset: commit.Offset, CommittedLeaderEpoch: -1, CommittedMetadata: commit.Metadata},
		}}},
	}
	_, err := askGroup(ctx, c, m.Group, req, func(res *offsetcommit.Response) error {
		if len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1 {
			return missingFromAnswer("group " + m.Group)
		}
		return offsetRefused(res.Topics[0].Partitions[0].ErrorCode, m.Group, topic)
	})
	return err
}

// Describe returns a group's state and members. One that does not exist has none.
// It fails without the permission to join the group or commit to it.
func (c *Client) Describe(ctx context.Context, group string) (described describegroups.ResponseGroup, err error) {
	req := &describegroups.Request{Groups: []string{group}, IncludeAuthorizedOperations: true}
	_, err = askGroup(ctx, c, group, req, func(res *describegroups.Response) error {
		if len(res.Groups) != 1 {
			return missingFromAnswer("group " + group)
		}
		described = res.Groups[0]
		code := kafka.Error(described.ErrorCode)
		if code == kafka.GroupIdNotFound {
			return nil
		}
		if code == 0 && !Operations(described.AuthorizedOperations).Allow(kafka.ACLOperationTypeRead) {
			code = kafka.GroupAuthorizationFailed
		}
		return groupRefused(int16(code), group)
	})
	return described, err
}

// Join waits for the group's next generation. Only its leader is told the members.
func (c *Client) Join(ctx context.Context, m Member, session, rebalance time.Duration, offer joingroup.RequestProtocol) (*joingroup.Response, error) {
	req := &joingroup.Request{
		GroupID: m.Group, MemberID: m.ID, GroupInstanceID: m.Instance,
		SessionTimeoutMS: int32(session.Milliseconds()), RebalanceTimeoutMS: int32(rebalance.Milliseconds()),
		ProtocolType: "consumer", Protocols: []joingroup.RequestProtocol{offer},
	}
	return askGroup(ctx, c, m.Group, req, func(res *joingroup.Response) error { return groupRefused(res.ErrorCode, m.Group) })
}

// Sync hands in the leader's assignments, and returns this member's.
func (c *Client) Sync(ctx context.Context, m Member, assignments []syncgroup.RequestAssignment) ([]byte, error) {
	req := &syncgroup.Request{GroupID: m.Group, GenerationID: m.Generation, MemberID: m.ID, GroupInstanceID: m.Instance, Assignments: assignments}
	res, err := askGroup(ctx, c, m.Group, req, func(res *syncgroup.Response) error { return groupRefused(res.ErrorCode, m.Group) })
	if err != nil {
		return nil, err
	}
	return res.Assignments, nil
}

// Heartbeat renews a member's session.
func (c *Client) Heartbeat(ctx context.Context, m Member) error {
	return c.askForCode(ctx, m.Group, &heartbeat.Request{GroupID: m.Group, GenerationID: m.Generation, MemberID: m.ID, GroupInstanceID: m.Instance})
}

// Leave gives up a member's place at once.
func (c *Client) Leave(ctx context.Context, m Member) error {
	return c.askForCode(ctx, m.Group, &leavegroup.Request{GroupID: m.Group, Members: []leavegroup.RequestMember{{MemberID: m.ID, GroupInstanceID: m.Instance}}})
}

// askForCode sends a request whose answer begins with a throttle time and an error
// code. kafka-go has those two the wrong way round, and would see no error.
func (c *Client) askForCode(ctx context.Context, group string, req protocol.Message) error {
	return c.coordinated(ctx, group, func(ctx context.Context, addr string) error {
		var code int16
		err := c.with(ctx, addr, true, func(cn *conn) error {
			return cn.raw(ctx, req, nil, func(r *cursor) {
				r.int32()
				code = r.int16()
			})
		})
		if err != nil {
			return err
		}
		return groupRefused(code, group)
	})
}
