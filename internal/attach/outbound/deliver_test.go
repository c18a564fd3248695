package outbound

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

// deaf is a broker on which nobody has subscribed to one topic.
type deaf struct {
	broker.Site
	topic  string
	heard  []string
	wasted int
}

func (s *deaf) Send(_ context.Context, messages []broker.SiteMessage) error {
	unsent := broker.Unsent{}
	for i, m := range messages {
		if m.Topic == s.topic {
			unsent[i] = errors.New("nobody has subscribed")
			s.wasted++
		} else {
			s.heard = append(s.heard, strings.Trim(string(m.Body), `"`))
		}
	}
	return unsent.Err()
}

func delivery(t *testing.T, topic string, site broker.Site, types ...string) *Delivery {
	o := output(t, config.Output{Topic: topic, Types: types, Body: "${data.lot}${data.seq}"}, false)
	lots := noLots(t)
	return &Delivery{Output: o, Site: site, Kept: deadLetters(t), Lots: lots, Fence: fence(t, lots, &bus{mine: true}), Log: slog.New(slog.DiscardHandler)}
}

func TestNoDecisionOvertakesOneOfItsLot(t *testing.T) {
	site := &deaf{topic: "jig2"}
	d := delivery(t, "jig${data.slot}", site)
	var records []pipeline.Record
	for i, word := range strings.Fields("A1 A2 B1 A1 C2 B3 C1 B1") { // the lot and the slot
		r := request
		r.Lot, r.Slot, r.Seq = word[:1], int(word[1]-'0'), uint64(i+1)
		records = append(records, record(uint64(i), r))
	}
	messages := picked(d.Output, records...)
	postponed, _ := errors.AsType[*pipeline.Postponed](d.Append(t.Context(), messages))
	if postponed == nil || fmt.Sprint(site.heard, postponed.Indexes) != "[A1 B3 B6 B8] [1 3 4 6]" {
		t.Fatalf("sent %v, postponed %+v", site.heard, postponed)
	}

	left := []pipeline.Message{messages[1], messages[3], messages[4], messages[6]}
	if site.wasted = 0; d.Append(t.Context(), left) == nil || site.wasted != 1 {
		t.Errorf("a failing topic was tried with %d messages", site.wasted)
	}
	site.topic, site.heard = "", nil
	if err := d.Append(t.Context(), left); err != nil || fmt.Sprint(site.heard) != "[A2 A4 C5 C7]" {
		t.Errorf("sent %v: %v", site.heard, err)
	}
}

// The lot lives on another instance, so only the log tells.
func TestARevocationVoidsWhatCameBeforeItAndNothingLater(t *testing.T) {
	site := &deaf{}
	d := delivery(t, "t", site, "chip.certified", "chip.graded", "lot.graded", "certificate.transferred")
	d.Partition = 17
	shard, err := d.Lots.Store.Shard(d.Lots.ShardName(d.Partition))
	if err != nil {
		t.Fatal(err)
	}
	defer shard.Close()
	types := []event.Type{
		1: event.ChipCertified, event.CertificateRevoked, event.ChipCertified, event.ChipGraded, event.LotGraded, event.CertificateTransferred,
		event.CertificateRevoked, event.ChipCertified, event.ChipGraded,
	}
	var messages []pipeline.Message
	for offset, seq := range []uint64{1, 2, 3, 4, 5, 6, 7, 8, 9, 1, 2, 3} { // Kafka may repeat some.
		decision := event.Decision{Type: types[seq], Lot: "L", Seq: seq, Chip: "x", From: "y", Grade: event.Good}
		more, err := d.Output.Map(record(uint64(offset), decision), shard)
		if messages = append(messages, more...); err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(shard.Commit(), d.Append(t.Context(), messages)); err != nil || len(messages) != 9 || !slices.Equal(site.heard, []string{"L8", "L9"}) {
		t.Errorf("of %d, sent %v: %v", len(messages), site.heard, err)
	}

	resender := *d
	resender.Partition = 0 // One resends for all partitions.
	err = errors.Join(d.Kept.add(d.Partition, DeadLetter{Message: messages[1]}), d.Kept.Each(func(dead DeadLetter) (bool, error) {
		what, done, err := resender.Resend(t.Context(), dead)
		if what != "dropped, since certificate.revoked followed it, with seq 7" {
			t.Errorf("resending: %s", what)
		}
		return done, err
	}))
	if err != nil || d.Kept.Count() != 0 {
		t.Errorf("%d are kept: %v", d.Kept.Count(), err)
	}
}

// slow takes its time over a certificate.
type slow struct {
	deaf
	through chan struct{}
}

func (s *slow) Send(ctx context.Context, messages []broker.SiteMessage) error {
	if strings.Contains(string(messages[0].Body), "L1") {
		s.through <- struct{}{}
		select { // The revocation has this long to overtake.
		case <-s.through:
		case <-time.After(200 * time.Millisecond):
		}
	}
	return s.deaf.Send(ctx, messages)
}

func TestARevocationWaitsForACertificateThatIsBeingResent(t *testing.T) {
	site := &slow{through: make(chan struct{})}
	d := delivery(t, "t", site)
	d.Lots.Holds = func(string) (bool, int) { return true, 0 }
	shard, err := d.Lots.Store.Shard("0")
	if err != nil {
		t.Fatal(err)
	}
	defer shard.Close()
	l, _ := shard.Lot("L")
	only := event.Event{Type: event.ChipArrived, Lot: "L", Chip: "x", Settings: event.Settings{Size: event.Some(1)}}
	made, _, err := l.Apply(&only, lot.Origin{Rules: event.NewestRules}, nil)
	if err = errors.Join(err, shard.Commit()); err != nil {
		t.Fatal(err)
	}

	resender, resent := *d, make(chan error)
	go func() {
		_, _, err := resender.Resend(t.Context(), DeadLetter{Message: picked(d.Output, record(1, made[0].Decision))[0]})
		resent <- err
	}()
	<-site.through
	revocation, _ := d.Output.Map(record(2, event.Decision{Type: event.CertificateRevoked, Lot: "L", Seq: 2, Chip: "x"}), shard)
	err = d.Append(t.Context(), revocation)
	close(site.through)
	if err = errors.Join(err, <-resent); err != nil || fmt.Sprint(site.heard) != "[L1 L2]" {
		t.Errorf("sent %v: %v", site.heard, err)
	}
}
