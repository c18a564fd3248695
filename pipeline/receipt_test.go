package pipeline

import (
	"testing"

	"example.com/bcestream/event"
)

func carrying(id string) []event.Header { return []event.Header{{Key: RequestHeader, Value: id}} }

func TestNothingIsHandedOutBeforeTheRecordIsWhollyCommitted(t *testing.T) {
	var r Receipts
	id, answer := r.Expect(MaxReceiptBytes)
	c, body := r.collector(), []byte("1")
	c.begin(carrying("someone else's"))
	c.decided(&event.Decision{}, []byte("0"))
	c.end(1)

	c.begin(carrying(id))
	c.decided(&event.Decision{Type: event.TestRequested, Lot: "L", Slot: 2}, body)
	woken, stop := r.Watch(Jig{Slot: 2})
	other, stopOther := r.Watch(Jig{Lot: "L", Slot: 1})
	if len(woken) > 0 {
		t.Error("a jig is woken before the commit")
	}
	c.committed() // in the middle of the record
	body[0] = '2'
	c.decided(&event.Decision{Type: event.EventRejected}, body)
	if c.end(3); len(answer) > 0 {
		t.Fatal("the receipt came before the commit")
	}
	c.committed()
	if got := <-answer; len(got.Decisions) != 2 || string(got.Decisions[0])+string(got.Decisions[1]) != "12" || got.Events != 3 || got.Rejected != 1 {
		t.Errorf("got %+v", got)
	}
	if len(woken) != 1 || len(other) != 0 {
		t.Errorf("signals: %d for the jig, %d for another", len(woken), len(other))
	}

	c.begin(carrying(id)) // a repeat of the record
	c.end(3)
	c.committed()
	stop()
	if stopOther(); len(answer)+len(r.expected)+len(r.watches) > 0 {
		t.Errorf("something is left: %d receipts, %v, %v", len(answer), r.expected, r.watches)
	}
}

func TestALongReceiptIsAPrefix(t *testing.T) {
	var r Receipts
	id, answer := r.Expect(5)
	c := r.collector()
	c.begin(carrying(id))
	for _, body := range []string{"111", "222", "3"} {
		c.decided(&event.Decision{Type: event.EventRejected}, []byte(body))
	}
	c.end(3)
	c.committed()
	if got := <-answer; len(got.Decisions) != 1 || !got.Truncated || got.Rejected != 3 {
		t.Errorf("got %+v", got)
	}
}
