package outbound

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

// bus holds records that an instance reads only when it catches up.
type bus struct {
	mine   bool
	down   error
	unread []func()
}

func (b *bus) HoldsTurn(context.Context, int) (bool, error) { return b.mine, b.down }

func (b *bus) CatchUp(context.Context) error {
	for ; b.down == nil && len(b.unread) > 0; b.unread = b.unread[1:] {
		b.unread[0]()
	}
	return b.down
}

func fence(t *testing.T, lots Lots, turns Turns) *Fence {
	f, err := OpenFence(lots.Store, "mes", turns)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// sender is an instance that has certified lot L, and is about to send the certificate.
type sender struct {
	*Delivery
	deaf
	t           *testing.T
	bus         *bus
	certificate pipeline.Message
	// inFlight, if not nil, happens once while a message is on its way.
	inFlight func() error
}

func newSender(t *testing.T, mine bool) *sender {
	s := &sender{t: t, bus: &bus{mine: mine}}
	s.Delivery = delivery(t, "t", s)
	s.Fence, s.Lots.Holds = fence(t, s.Lots, s.bus), func(string) (bool, int) { return true, 0 }
	home, err := s.Lots.Store.Shard("0")
	if err != nil {
		t.Fatal(err)
	}
	l, _ := home.Lot("L")
	only := event.Event{Type: event.ChipArrived, Lot: "L", Chip: "x", Settings: event.Settings{Size: event.Some(1)}}
	made, _, err := l.Apply(&only, lot.Origin{Rules: event.NewestRules}, nil)
	if err = errors.Join(err, home.Commit(), home.Close()); err != nil {
		t.Fatal(err)
	}
	s.certificate = picked(s.Output, record(1, made[0].Decision))[0]
	return s
}

func (s *sender) Send(ctx context.Context, messages []broker.SiteMessage) (err error) {
	if happen := s.inFlight; happen != nil {
		s.inFlight = nil
		err = happen()
	}
	return errors.Join(s.deaf.Send(ctx, messages), err)
}

// revokeElsewhere has another instance publish and deliver the revocation.
func (s *sender) revokeElsewhere(partition int) {
	s.heard = append(s.heard, "L2")
	s.bus.unread = append(s.bus.unread, func() {
		shard, err := s.Lots.Store.Shard(s.Lots.ShardName(partition))
		if err == nil {
			_, err = s.Output.Map(record(2, event.Decision{Type: event.CertificateRevoked, Lot: "L", Seq: 2, Chip: "x"}), shard)
			err = errors.Join(err, shard.Commit(), shard.Close())
		}
		if err != nil {
			s.t.Fatal(err)
		}
	})
}

// expect restarts the instance, lets it follow up, and checks all that the receiver has got.
func (s *sender) expect(want string) {
	s.t.Helper()
	s.Fence = fence(s.t, s.Lots, s.bus)
	err := s.clearDoubts(s.t.Context())
	if left := fence(s.t, s.Lots, s.bus).doubts; err != nil || fmt.Sprint(s.heard) != want || len(left) > 0 {
		s.t.Errorf("the receiver has %v, want %s; in doubt: %v; error: %v", s.heard, want, left, err)
	}
}

var ways = map[string]func(context.Context, *sender) error{
	"append": func(ctx context.Context, s *sender) error { return s.Append(ctx, []pipeline.Message{s.certificate}) },
	"resend": func(ctx context.Context, s *sender) error {
		_, _, err := s.Resend(ctx, DeadLetter{Message: s.certificate})
		return err
	},
}

func TestWithoutTheTurnTheLogIsReadBeforeACertificateIsSent(t *testing.T) {
	for name, send := range ways {
		t.Run(name, func(t *testing.T) {
			s := newSender(t, false)
			s.turn = turn{asked: time.Now().Add(-turnTrust), held: true} // from before a freeze
			s.revokeElsewhere(0)
			s.bus.down = errors.New("cut off")
			if err := send(t.Context(), s); !errors.Is(err, s.bus.down) {
				t.Errorf("cut off from the bus: %v", err)
			}
			s.bus.down = nil
			if err := send(t.Context(), s); err != nil {
				t.Error(err)
			}
			s.expect("[L2]")
		})
	}
}

func TestARevocationFollowsACertificateThatItMayHaveOvertaken(t *testing.T) {
	for name, send := range ways {
		t.Run(name+" on a standby", func(t *testing.T) {
			s := newSender(t, false)
			s.inFlight = func() error { s.revokeElsewhere(0); return nil }
			if err := send(t.Context(), s); err != nil {
				t.Error(err)
			}
			s.expect("[L2 L1 L2]")
		})
		t.Run(name+" across a freeze, without an answer", func(t *testing.T) {
			s := newSender(t, true)
			s.inFlight = func() error {
				s.bus.mine, s.turn.asked = false, s.turn.asked.Add(-turnTrust)
				s.revokeElsewhere(0)
				return context.DeadlineExceeded
			}
			if err := send(t.Context(), s); !errors.Is(err, context.DeadlineExceeded) {
				t.Error(err)
			}
			s.expect("[L2 L1 L2]")
		})
	}
}

func TestADoubtWithoutARevocationSendsNothing(t *testing.T) {
	s := newSender(t, false)
	if err := ways["resend"](t.Context(), s); err != nil {
		t.Error(err)
	}
	s.expect("[L1]")
}

// The one whose turn it is sends the revocation next, from its outbox.
func TestASlowReceiverCausesNoRepeat(t *testing.T) {
	s := newSender(t, true)
	s.inFlight = func() error { s.turn.asked = s.turn.asked.Add(-turnTrust); return nil }
	if err := ways["append"](t.Context(), s); err != nil || len(s.Fence.doubts) > 0 {
		t.Errorf("in doubt: %v; error: %v", s.Fence.doubts, err)
	}
}

func TestARevocationCountsInThePartitionThatItsLotHasMovedTo(t *testing.T) {
	const partitions = 5
	home := pipeline.Partition("L", partitions)
	for want, read := range map[string]bool{"[L2]": true, "[L2 L1 L2]": false} {
		s := newSender(t, true)
		s.Partition, s.Lots.Partitions = (home+1)%partitions, func() int { return partitions }
		if s.revokeElsewhere(home); read {
			_ = s.bus.CatchUp(t.Context())
		}
		if err := ways["append"](t.Context(), s); err != nil {
			t.Error(err)
		}
		s.expect(want)
	}
}
