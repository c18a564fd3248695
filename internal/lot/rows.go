package lot

import (
	"fmt"
	"math/bits"

	"example.com/bcestream/bce"
	"example.com/bcestream/internal/varint"
)

// The kinds of row, with what their keys hold. They are stored: never renumber.
const (
	chipKind          byte = iota + 1 // A: chip
	testKind                          // A: test
	stepKind                          // A: step
	discardKind                       // A: discarded pair; the row is its step
	pairKind                          // A, B: chips; the row is their test
	heldKind                          // A: 1 to header.held
	bucketKind                        // A, B: hash of two ids; the row lists held rows
	disputeKind                       // A: dispute
	accusationKind                    // A: 1 to review.accusations; the row is a test's number
	contradictionKind                 // A: contradiction
	contradictedKind                  // A, B: hash of two ids; the row is their contradiction
	earlierKind                       // A: a value that an amendment replaced; B: of which setting
	entryRowKind                      // A: 1 to journal.entryRows
	renumberedKind                    // A: a test of the search; the row is the lot's number for it
	noteKind                          // A: 1 to corrections.notes
	voidKind                          // A, B: hash of two ids
	withdrawalKind                    // A, B: hash of a result.withdrawn that named no test
	withdrawnKind                     // A, B: hash of a withdrawn chip's id
	unusedKind                        // A: 1 to control.unused
	againstKind                       // A, B: hash of two ids that have had a row of unusedKind
	foldKind                          // A: chip
	strayKind                         // A, B: hash of an id that a held result named before its chip had arrived
	searchKind        byte = 32       // plus the table of a bce.Key; A: its index
)

// rows reads and writes a lot's table. The first error sticks, and later reads
// give zero values, so that the logic need not check each one.
type rows struct {
	table Table
	err   error
	// generation counts the replays: see journal. It is stored with the header.
	generation uint32
	*buffers
}

// buffers may serve several lots in turn. Between calls it holds no unwritten row.
type buffers struct {
	c       varint.Codec
	key     Key // of the row being read
	scratch []byte

	// chips keeps the last few chips' rows. A step touches the same ones several
	// times, and each is written once, at the end of the call.
	chips [8]chipRow
	used  uint8 // one bit for each of them that this call has used

	// tester is the first chip of this call's last result. It is mostly in the next test too,
	// for which only its id is needed, and not its row.
	tester   bce.Chip
	testerID string
}

func (r *rows) corrupt(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%w: %s", ErrCorrupt, fmt.Sprintf(format, args...))
	}
}

// check notes that the search refused what the header allowed.
func (r *rows) check(err error) {
	if err != nil {
		r.corrupt("%v", err)
	}
}

// writer starts a row, which put ends.
func (r *rows) writer() *varint.Codec {
	r.c = varint.Codec{Data: r.scratch[:0]}
	return &r.c
}

func (r *rows) put(key Key) {
	r.scratch = seal(key, r.c.Data, 0)
	if r.err == nil {
		r.table.Set(key, r.scratch)
	}
}

// optional starts to read a row, which done ends, or returns nil if it is absent.
func (r *rows) optional(key Key) *varint.Codec {
	var data []byte
	if r.err == nil {
		data, r.err = r.table.Get(key)
	}
	if data == nil || r.err != nil {
		return nil
	}
	r.key, r.c = key, unseal(key, data)
	return &r.c
}

// reader starts to read a row that must exist, which done ends.
func (r *rows) reader(key Key) *varint.Codec {
	if r.optional(key) == nil {
		r.corrupt("row %v is missing", key)
		r.c = varint.Codec{Reading: true, Damaged: true}
	}
	return &r.c
}

func (r *rows) done() {
	if r.c.Damaged || len(r.c.Data) > 0 {
		r.corrupt("row %v is damaged", r.key)
	}
}

// number returns the number of the chip with this id, or None.
func (r *rows) number(id string) bce.Chip {
	x := r.alias(id)
	if x != bce.None && r.id(x) != id {
		r.corrupt("chip %q has the number of another", id)
	}
	return x
}

// alias returns the number that the index has under any name, or None.
func (r *rows) alias(name string) bce.Chip {
	var n uint32
	if r.err == nil {
		n, r.err = r.table.Chip(name)
	}
	return bce.Chip(n)
}

func (r *rows) id(x bce.Chip) string {
	if x == r.tester && x != bce.None {
		return r.testerID
	}
	return r.chip(x).id
}

// chip returns a chip's row, which is valid until the next use of any other.
// Whoever changes it sets dirty.
func (r *rows) chip(x bce.Chip) *chipRow {
	chip := r.place(x)
	if chip.owner != r || chip.number != x || x == bce.None {
		r.writeBack(chip)
		*chip = chipRow{owner: r, number: x}
		chip.code(r.reader(Key{Kind: chipKind, A: uint32(x)}))
		if r.done(); chip.generation != r.generation {
			chip.generation, chip.record, chip.under, chip.left, chip.paired, chip.accuser, chip.worn = r.generation, bce.Record{}, 0, 0, 0, 0, false
		}
	}
	return chip
}

func (r *rows) addChip(x bce.Chip, id string) {
	chip := r.place(x)
	r.writeBack(chip)
	*chip = chipRow{owner: r, number: x, id: id, generation: r.generation, dirty: true}
	if r.err == nil {
		r.table.SetChip(id, uint32(x))
	}
}

func (r *rows) place(x bce.Chip) *chipRow {
	i := int(x) % len(r.chips)
	r.used |= 1 << i
	return &r.chips[i]
}

func (r *rows) writeBack(chip *chipRow) {
	if chip.dirty {
		chip.dirty = false
		chip.code(r.writer())
		r.put(Key{Kind: chipKind, A: uint32(chip.number)})
	}
}

func (r *rows) flush() {
	r.tester = bce.None
	for ; r.used != 0; r.used &= r.used - 1 {
		r.writeBack(&r.chips[bits.TrailingZeros8(r.used)])
	}
}

// nextGeneration makes all that is derived read as empty.
func (r *rows) nextGeneration() {
	r.flush()
	clear(r.chips[:])
	r.generation++
}

// codeGeneration ends a derived row, and reports whether it is of this generation.
func (r *rows) codeGeneration(c *varint.Codec) bool {
	var generation uint32
	if !c.Reading {
		generation = r.generation
	}
	if c.More(generation != 0) {
		varint.Numbers(c, &generation)
	}
	return generation == r.generation
}

func (r *rows) clear() {
	clear(r.chips[:])
	r.table.Clear()
}

// records is the search's store: the lot's rows, seen as bce's records.
type records struct{ *Lot }

func (r records) Get(key bce.Key) (record bce.Record) {
	if key.Table == 0 {
		return r.rows.chip(bce.Chip(key.Index)).record
	}
	if c := r.rows.optional(Key{Kind: searchKind + key.Table, A: key.Index}); c != nil {
		if codeRecord(c, &record); !r.rows.codeGeneration(c) {
			record = bce.Record{}
		}
		r.rows.done()
	}
	return record
}

func (r records) Set(key bce.Key, record bce.Record) {
	row := Key{Kind: searchKind + key.Table, A: key.Index}
	switch {
	case key.Table == 0:
		chip := r.rows.chip(bce.Chip(key.Index))
		chip.record, chip.dirty = record, true
	case record == bce.Record{}:
		r.rows.table.Delete(row)
	default:
		c := r.rows.writer()
		codeRecord(c, &record)
		r.rows.codeGeneration(c)
		r.rows.put(row)
	}
}

func codeRecord(c *varint.Codec, r *bce.Record) {
	fields := [len(r)]*uint32{&r[0], &r[1], &r[2], &r[3], &r[4], &r[5]}
	varint.Numbers(c, fields[:]...)
}
