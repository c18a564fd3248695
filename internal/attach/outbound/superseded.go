package outbound

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

// A decision can leave after later ones of its lot: it is repeated after a crash, resent, or
// sent by a slower output. A certificate must never arrive after its revocation, and a jig
// must not be asked for a test that is over. So each is judged just before it is sent, on two
// grounds. The output's own reading of the log shows which certificate a revocation has
// voided, even if the lot has a new one or lives on another instance. The lot shows which
// tests are open, and may be ahead of that reading.

// Lots is what an instance knows of the lots.
type Lots struct {
	Store *checkpoint.Store
	// Holds reports whether this instance follows a lot now.
	Holds func(lot string) (held bool, shard int)
	// ShardName names the output's shard for a partition of the output log.
	ShardName func(partition int) string
	// Partitions counts the partitions of the output log.
	Partitions func() int
}

// hasMoved reports whether a lot's newer decisions go to another partition, since the log has grown.
func (l Lots) hasMoved(lot string, partition int) bool {
	return pipeline.Partition(lot, l.Partitions()) != partition
}

// vouches reports whether a revocation voids decisions of this type.
func vouches(t event.Type) bool {
	return t == event.ChipCertified || t == event.ChipGraded || t == event.LotGraded || t == event.CertificateTransferred
}

func asksForTest(t event.Type) bool {
	return t == event.TestRequested || t == event.TestAssigned || t == event.TestOverdue
}

// end is a lot's latest revocation or failure. It voids what the lot had vouched for before.
type end struct {
	seq       uint64
	typ       event.Type
	message   string // in JSON, as Map gave it; only under a revocationKey
	partition int    // of the output log
}

// revocationKey is where a lot's latest revocation is kept, so that it can be sent again.
// It is no lot's id, since an id is UTF-8.
func revocationKey(lot string) string { return "\xff" + lot }

func parseEnd(text string) end {
	seq, rest, _ := strings.Cut(text, " ")
	typ, message, _ := strings.Cut(rest, " ")
	n, _ := strconv.ParseUint(seq, 10, 64) // A lot without an end has no text.
	return end{seq: n, typ: event.Type(typ), message: message}
}

// rememberEnd keeps a decision under a key, unless a later one is there: the log may repeat an earlier one.
func rememberEnd(key string, d *event.Decision, message []byte, memory pipeline.Memory) error {
	text, err := memory.Recall(key)
	if err == nil && d.Seq > parseEnd(text).seq {
		memory.Remember(key, fmt.Sprintf("%d %s %s", d.Seq, d.Type, message))
	}
	return err
}

// lastEnd returns the latest end that the partitions from first to last have under a key.
func (l Lots) lastEnd(key string, first, last int) (latest end, _ error) {
	for partition := first; partition <= last; partition++ {
		text, err := l.Store.Recall(l.ShardName(partition), key)
		if err != nil {
			return latest, err
		} else if e := parseEnd(text); e.seq > latest.seq {
			latest = e
			latest.partition = partition
		}
	}
	return latest, nil
}

// standing is what is known of one lot.
type standing struct {
	end   end
	held  bool
	seq   uint64 // zero if the store lacks the lot
	state lot.State
	open  []lot.OpenTest
}

// judge reads each lot once, so it is for one batch of decisions.
type judge struct {
	Lots
	partition int
	seen      map[string]*standing
}

func (l Lots) judge(partition int) judge {
	return judge{l, partition, map[string]*standing{}}
}

func (j judge) standing(id string) (*standing, error) {
	if s := j.seen[id]; s != nil {
		return s, nil
	}
	first, last := j.partition, j.partition
	if j.hasMoved(id, j.partition) {
		first, last = 0, max(last, j.Partitions()-1)
	}
	ended, err := j.lastEnd(id, first, last)
	if err != nil {
		return nil, err
	}
	s := &standing{end: ended}
	s.held, _ = j.Holds(id)
	view := j.Store.View()
	defer view.Close()
	l, err := view.Lot(id)
	if l != nil && err == nil {
		summary := l.Summary()
		s.seq, s.state = summary.Seq, summary.State
		s.open, err = l.OpenTests()
	}
	j.seen[id] = s
	return s, err
}

// superseded says why a decision no longer stands, or returns "". known is false if this
// instance's copy of the lot is too old to be sure that the decision does stand.
func (j judge) superseded(m pipeline.Message) (why string, known bool, err error) {
	if !vouches(m.Type) && !asksForTest(m.Type) {
		return "", true, nil
	}
	d, err := event.ParseDecision(m.Body)
	if err != nil {
		return "", false, err
	}
	s, err := j.standing(m.Lot)
	if err != nil {
		return "", false, err
	}
	// What is over in a copy of the lot that has made the decision stays over. A notice has no seq to show that.
	made := s.seq >= max(d.Seq, 1) && (d.Seq > 0 || s.held)
	ended := d.Seq > 0 && d.Seq < s.end.seq
	isOpen := func(t lot.OpenTest) bool { return t.Test == d.Test && t.Attempt == d.Attempt }
	switch {
	case asksForTest(m.Type):
		if ended && s.end.typ == event.LotFailed || made && !slices.ContainsFunc(s.open, isOpen) {
			why = "the test is no longer open"
		}
	case made && (s.state == lot.Revoked || s.state == lot.Failed || s.state == lot.Cancelled):
		why = "the lot is now " + s.state.String()
	case ended:
		why = fmt.Sprintf("%s followed it, with seq %d", s.end.typ, s.end.seq)
	}
	return why, made && s.held, nil
}
