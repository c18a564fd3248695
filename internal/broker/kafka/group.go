package kafka

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/syncgroup"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/kafka/wire"
	"example.com/bcestream/internal/retry"
)

const (
	// defaultSession is the least that a broker allows by default. A session is how
	// long a crashed instance keeps its partitions, unless it comes back first.
	defaultSession = 6 * time.Second
	longestSession = 5 * time.Minute
	countEvery     = 2 * time.Second // the input's partitions
	leaveTime      = time.Second
)

// session is a member's session time-out, from which its other times follow.
type session time.Duration

func sessionOf(cfg config.Bus) session { return session(cmp.Or(cfg.SessionTimeout, defaultSession)) }

// margin is how long before its session can end a member stops owning.
func (s session) margin() time.Duration { return min(time.Duration(s)*3/10, time.Second) }

func (s session) lease() time.Duration { return time.Duration(s) - s.margin() }

// heartbeat is the time between two, and so how soon a member hears of a rebalance.
func (s session) heartbeat() time.Duration { return min(time.Duration(s)/10, 400*time.Millisecond) }

// rebalance is how long the broker waits for members to join. It outlasts a lease,
// so a member that is cut off has stopped before its partitions can move.
func (s session) rebalance() time.Duration { return max(time.Duration(s), defaultSession) }

// longer is the session to try when the broker has refused this one.
func (s session) longer() session {
	if s < session(defaultSession) {
		return min(s+s/2, session(defaultSession))
	}
	return min(s+s/2, session(longestSession))
}

var errLeaseOver = errors.New("the group's coordinator has not heard from this instance in time")

// group speaks Kafka's classic, eager group protocol with static membership.
// kafka-go's ConsumerGroup has no static membership, and no lease.
type group struct {
	bus    *kafkaBus
	member atomic.Pointer[wire.Member] // as which offsets are committed; nil for none
}

// membership is the state of one call of Run.
type membership struct {
	*group
	client   *wire.Client
	notify   func(broker.Assignment)
	reported broker.Assignment
	self     wire.Member
	share    share // the last one held, which is claimed again on rejoining
	session  session
}

func (g *group) Run(ctx context.Context, instance string, assign func(broker.Assignment)) error {
	m := &membership{
		group: g, client: g.bus.client, notify: assign, session: sessionOf(g.bus.cfg.Bus),
		self:  wire.Member{Group: g.bus.groupID, Instance: instance},
		share: share{Shards: int(g.bus.shards.Load()), Rules: event.NewestRules},
	}
	if m.share.Shards == 0 {
		return fmt.Errorf("%w: %w", broker.ErrUnusable, errUnprepared)
	}
	defer m.leave(ctx)
	for failures := 0; ; {
		err := m.join(ctx)
		if err == nil {
			failures = 0
			err = m.hold(ctx)
		}
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, broker.ErrUnusable):
			return err
		case m.prepareRejoin(err):
			m.report(nil, nil)
		default:
			m.report(nil, err)
			failures++
			retry.Sleep(ctx, retry.Backoff(failures, time.Second)) // the next join sees ctx end
		}
	}
}

// prepareRejoin adapts to err, and reports whether joining again at once will do.
func (m *membership) prepareRejoin(err error) bool {
	switch {
	case err == nil, wire.Is(err, kafka.RebalanceInProgress, kafka.IllegalGeneration):
	case wire.Is(err, kafka.UnknownMemberId) && m.self.ID != "":
		m.self.ID = ""
	case wire.Is(err, kafka.MemberIDRequired) && m.self.ID != "":
	case wire.Is(err, kafka.FencedInstanceID):
		// Taking the place back would only fence the other in turn, for ever.
		m.bus.log.Warn("another instance has this one's id, as after copying a data folder; going on under a new one", "instance", m.self.Instance)
		m.self.Instance, m.self.ID, m.share.Owned = rand.Text(), "", nil
	case wire.Is(err, kafka.InvalidSessionTimeout) && m.session < session(longestSession):
		m.session = m.session.longer()
		m.bus.log.Warn("the broker's group.min.session.timeout.ms slows takeover after a crash", "trying", time.Duration(m.session).String())
	default:
		return false
	}
	return true
}

// report calls notify if the assignment has changed.
func (m *membership) report(owned []int, err error) {
	now := broker.Assignment{Partitions: m.share.Partitions, Owned: slices.Clone(owned), Err: err}
	if now.Partitions != m.reported.Partitions || !slices.Equal(owned, m.reported.Owned) || fmt.Sprint(err) != fmt.Sprint(m.reported.Err) {
		m.reported = broker.Assignment{Partitions: now.Partitions, Owned: owned, Err: err}
		m.notify(now)
	}
}

// join takes part in one rebalance.
func (m *membership) join(ctx context.Context) error {
	input, err := m.client.Refresh(ctx, m.bus.input)
	if err != nil {
		return err
	}
	m.share.Partitions = len(input.Leaders)
	offer, err := m.share.offer(input.Name)
	if err != nil {
		return err
	}
	joined, err := m.client.Join(ctx, m.self, time.Duration(m.session), m.session.rebalance(), offer)
	if err == nil || wire.Is(err, kafka.MemberIDRequired) {
		m.self.ID, m.self.Generation = joined.MemberID, joined.GenerationID
	}
	if err != nil {
		return err
	}
	var assignments []syncgroup.RequestAssignment
	if joined.LeaderID == joined.MemberID {
		if assignments, err = lead(input.Name, joined.Members); err != nil {
			return err
		}
	}
	data, err := m.client.Sync(ctx, m.self, assignments)
	if err != nil {
		return err
	}
	// The new generation changes the next offer, and only a changed offer from
	// a follower starts a rebalance.
	m.share.Generation, m.share.Owned = m.self.Generation, nil
	given, err := parseAssignment(data)
	if err != nil {
		return err
	}
	if given.Shards != m.share.Shards {
		return fmt.Errorf("%w: this instance has %d shards, but those in group %s have %d; the number is fixed at first start",
			broker.ErrUnusable, m.share.Shards, m.self.Group, given.Shards)
	}
	m.share.Partitions, m.share.Owned = given.Partitions, given.Owned
	m.member.Store(new(m.self))
	return nil
}

// hold owns the share until a rebalance is due, or the lease runs out. The lease
// counts from before each heartbeat and is shorter than the session, so this
// member stops publishing before the broker can give its partitions to another.
//
// Only the coordinator's own answer ends the lease early. A heartbeat that is lost
// changes nothing there, so it is sent again.
func (m *membership) hold(ctx context.Context) error {
	leaseEnd, counted := time.Now().Add(m.session.lease()), time.Now()
	for lost := error(nil); ctx.Err() == nil; retry.Sleep(ctx, min(m.session.heartbeat(), time.Until(leaseEnd))) {
		sent := time.Now()
		// Half a lease leaves time for another try if this connection is dead.
		beat, cancel := context.WithTimeout(ctx, min(m.session.lease()/2, leaseEnd.Sub(sent)))
		err := m.client.Heartbeat(beat, m.self)
		cancel()
		switch {
		case !time.Now().Before(leaseEnd) && lost != nil:
			return fmt.Errorf("%w: %w", errLeaseOver, lost)
		case !time.Now().Before(leaseEnd):
			return errLeaseOver
		case wire.Is(err, kafka.RebalanceInProgress, kafka.IllegalGeneration, kafka.UnknownMemberId, kafka.FencedInstanceID, kafka.GroupAuthorizationFailed):
			return err
		}
		if lost = err; err != nil {
			continue
		}
		leaseEnd = sent.Add(m.session.lease())
		m.report(m.share.Owned, nil)

		if time.Since(counted) >= countEvery {
			if counted = time.Now(); m.partitionsChanged(ctx, leaseEnd) {
				return nil
			}
		}
	}
	return ctx.Err()
}

// partitionsChanged answers no if it cannot tell at once: heartbeats come first.
func (m *membership) partitionsChanged(ctx context.Context, leaseEnd time.Time) bool {
	ctx, cancel := context.WithTimeout(ctx, min(m.session.margin(), time.Until(leaseEnd)/2))
	defer cancel()
	input, err := m.client.Refresh(ctx, m.bus.input)
	return err == nil && len(input.Leaders) != m.share.Partitions
}

// leave hands the partitions on without waiting for the session to end.
func (m *membership) leave(ctx context.Context) {
	m.report(nil, nil)
	m.member.Store(nil)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaveTime)
	defer cancel()
	if err := m.client.Leave(ctx, m.self); err != nil {
		m.bus.log.Debug("could not leave the group; the session will run out", "error", err)
	}
}
