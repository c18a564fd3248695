package lot

import (
	"time"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
)

type chipRow struct {
	id     string
	record bce.Record
	test   int // the first completed test of which the chip was the subject

	// These two let StackAt draw the past. under was the top of the stack when the
	// chip was pushed, and left is the step that discarded or removed it.
	under bce.Chip
	left  uint32

	paired  uint32   // the step that discarded it, if it had left before
	accuser bce.Chip // the first chip that accused it while it was grading

	// Not stored.
	owner  *rows
	number bce.Chip
	dirty  bool
}

func (r *chipRow) code(c *codec) {
	text(c, &r.id)
	codeRecord(c, &r.record)
	number(c, &r.test)
	number(c, &r.under)
	number(c, &r.left)
	if c.more(r.paired != 0 || r.accuser != bce.None) {
		number(c, &r.paired)
		number(c, &r.accuser)
	}
}

func (r *result) code(c *codec) {
	number(c, &r.aSays, &r.bSays)
	text(c, &r.jig)
	number(c, &r.offset)
	timed := r.when != 0
	if c.flags(&r.disputed, &timed); timed {
		number(c, &r.when)
	}
}

// testRow is a test that is no longer open. A cancelled one has no verdicts, and
// one that a held result answered has no attempts.
type testRow struct {
	a, b           bce.Chip
	slot, attempts int
	result
	crossCheck bool
	failure    string
}

func (r *testRow) code(c *codec) {
	number(c, &r.a, &r.b)
	number(c, &r.slot, &r.attempts)
	r.result.code(c)
	if c.more(r.crossCheck || r.failure != "") {
		c.flags(&r.crossCheck)
		text(c, &r.failure)
	}
}

// readNumber reads a row that holds one number.
func (l *Lot) readNumber(key Key) (n int) {
	number(l.rows.reader(key), &n)
	l.rows.done()
	return n
}

func (l *Lot) readTest(n int) (test testRow) {
	test.code(l.rows.reader(Key{Kind: testKind, A: uint32(n)}))
	l.rows.done()
	return test
}

func (l *Lot) writeTest(n int, test *testRow) {
	test.code(l.rows.writer())
	l.rows.put(Key{Kind: testKind, A: uint32(n)})
}

type heldRow struct {
	a, b string
	result
}

func (r *heldRow) code(c *codec) {
	text(c, &r.a, &r.b)
	r.result.code(c)
}

func (l *Lot) readHeld(i uint32) (held heldRow) {
	held.code(l.rows.reader(Key{Kind: heldKind, A: i}))
	l.rows.done()
	return held
}

func (l *Lot) writeHeld(i uint32, held *heldRow) {
	held.code(l.rows.writer())
	l.rows.put(Key{Kind: heldKind, A: i})
}

// disputeRow has both results as the later one names the chips.
type disputeRow struct {
	a, b         string
	test         int // zero if the first result was held at the time
	first, later result
}

func (r *disputeRow) code(c *codec) {
	text(c, &r.a, &r.b)
	number(c, &r.test)
	r.first.code(c)
	r.later.code(c)
}

type contradictionRow struct {
	heldRow
	test int
}

func (r *contradictionRow) code(c *codec) {
	r.heldRow.code(c)
	number(c, &r.test)
}

type stepRow struct {
	kind        StepKind
	a, b        bce.Chip
	test        int
	grade       event.Verdict
	offset      uint64
	seen        stamp
	size, bound int // of an amendment

	// The lot after the step.
	retained, discarded int
	candidate, top      bce.Chip
}

func (r stepRow) as(kind StepKind) stepRow {
	r.kind = kind
	return r
}

func (r *stepRow) code(c *codec) {
	number(c, &r.kind)
	number(c, &r.a, &r.b, &r.candidate, &r.top)
	number(c, &r.test, &r.retained, &r.discarded)
	number(c, &r.grade)
	number(c, &r.seen)
	number(c, &r.offset)
	if r.kind == StepAmend {
		number(c, &r.size, &r.bound)
	}
}

func (l *Lot) readStep(n uint32) (step stepRow) {
	step.code(l.rows.reader(Key{Kind: stepKind, A: n}))
	l.rows.done()
	return step
}

// stamp is a time in nanoseconds, or zero.
type stamp uint64

func stampOf(t time.Time) stamp {
	if t.IsZero() {
		return 0
	}
	return stamp(t.UnixNano())
}

func (s stamp) time() time.Time {
	if s == 0 {
		return time.Time{}
	}
	return time.Unix(0, int64(s)).UTC()
}
