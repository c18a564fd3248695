package lot

import (
	"time"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/varint"
)

// Each row has one list of its stored fields, its method code, for writing and for
// reading. Stored rows must keep their bytes, so no field moves. A new field goes at the
// end, under [varint.Codec.More], which leaves it out of a row that does not use it.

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
	worn    bool     // see wear

	// The fields above, but for id and test, are derived, and belong to this generation.
	generation uint32
	withdrawn  bool
	insertions int
	// grade has been published with the certificate of this issue.
	grade event.Verdict
	issue uint32

	// Not stored.
	owner  *rows
	number bce.Chip
	dirty  bool
}

func (r *chipRow) code(c *varint.Codec) {
	varint.Texts(c, &r.id)
	codeRecord(c, &r.record)
	varint.Numbers(c, &r.test)
	varint.Numbers(c, &r.under)
	varint.Numbers(c, &r.left)
	corrigible := r.generation != 0 || r.withdrawn || r.issue != 0 || r.insertions != 0 || r.worn
	if c.More(r.paired != 0 || r.accuser != bce.None || corrigible) {
		varint.Numbers(c, &r.paired)
		varint.Numbers(c, &r.accuser)
	}
	if c.More(corrigible) {
		varint.Numbers(c, &r.generation, &r.issue)
		varint.Numbers(c, &r.grade)
		varint.Numbers(c, &r.insertions)
		c.Flags(&r.withdrawn, &r.worn)
	}
}

// A result stands in the middle of some rows, so a new field of it needs a flag such as timed.
func (r *result) code(c *varint.Codec) {
	varint.Numbers(c, &r.aSays, &r.bSays)
	varint.Texts(c, &r.jig)
	varint.Numbers(c, &r.offset)
	timed, entered := r.when != 0, r.turn != 0
	if c.Flags(&r.disputed, &timed, &entered, &r.void); timed {
		varint.Numbers(c, &r.when)
	}
	if entered {
		varint.Numbers(c, &r.turn)
		varint.Numbers(c, &r.named)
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
	// The search of this generation used the result as its test usedAs, or not if that is zero.
	generation uint32
	usedAs     int
}

func (r *testRow) code(c *varint.Codec) {
	varint.Numbers(c, &r.a, &r.b)
	varint.Numbers(c, &r.slot, &r.attempts)
	r.result.code(c)
	if c.More(r.crossCheck || r.failure != "" || r.usedAs != 0) {
		c.Flags(&r.crossCheck)
		varint.Texts(c, &r.failure)
	}
	if c.More(r.usedAs != 0) {
		varint.Numbers(c, &r.generation)
		varint.Numbers(c, &r.usedAs)
	}
}

// readRow reads a row that must exist with its method code, and putRow writes one.
func (l *Lot) readRow(key Key, code func(*varint.Codec)) {
	code(l.rows.reader(key))
	l.rows.done()
}

func (l *Lot) putRow(key Key, code func(*varint.Codec)) {
	code(l.rows.writer())
	l.rows.put(key)
}

// findRow is readRow for a row that may be absent.
func (l *Lot) findRow(key Key, code func(*varint.Codec)) {
	if c := l.rows.optional(key); c != nil {
		code(c)
		l.rows.done()
	}
}

// readNumber reads a row that holds one number.
func (l *Lot) readNumber(key Key) (n int) {
	varint.Numbers(l.rows.reader(key), &n)
	l.rows.done()
	return n
}

func (l *Lot) putNumber(key Key, n int) {
	varint.Numbers(l.rows.writer(), &n)
	l.rows.put(key)
}

// readDerived reads a number that putDerived wrote in this generation.
func (l *Lot) readDerived(key Key) (n int, ok bool) {
	if c := l.rows.optional(key); c != nil {
		varint.Numbers(c, &n)
		ok = l.rows.codeGeneration(c)
		l.rows.done()
	}
	return n, ok
}

func (l *Lot) putDerived(key Key, n int) {
	c := l.rows.writer()
	varint.Numbers(c, &n)
	l.rows.codeGeneration(c)
	l.rows.put(key)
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

func (r *heldRow) code(c *varint.Codec) {
	varint.Texts(c, &r.a, &r.b)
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

func (r *disputeRow) code(c *varint.Codec) {
	varint.Texts(c, &r.a, &r.b)
	varint.Numbers(c, &r.test)
	r.first.code(c)
	r.later.code(c)
}

type contradictionRow struct {
	heldRow
	test int
}

func (r *contradictionRow) code(c *varint.Codec) {
	r.heldRow.code(c)
	varint.Numbers(c, &r.test)
}

// moment is where and when the event was read that led to a step.
type moment struct {
	offset uint64
	seen   stamp
}

type stepRow struct {
	kind  StepKind
	a, b  bce.Chip
	test  int
	grade event.Verdict
	moment
	note        uint32 // who asked for the step and why, or zero
	size, bound int    // of an amendment

	// The lot after the step.
	retained, discarded int
	candidate, top      bce.Chip
}

func (r stepRow) as(kind StepKind) stepRow {
	r.kind = kind
	return r
}

func (r *stepRow) code(c *varint.Codec) {
	varint.Numbers(c, &r.kind)
	varint.Numbers(c, &r.a, &r.b, &r.candidate, &r.top)
	varint.Numbers(c, &r.test, &r.retained, &r.discarded)
	varint.Numbers(c, &r.grade)
	varint.Numbers(c, &r.seen)
	varint.Numbers(c, &r.offset)
	if r.kind == StepAmend {
		varint.Numbers(c, &r.size, &r.bound)
	}
	if c.More(r.note != 0) {
		varint.Numbers(c, &r.note)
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
