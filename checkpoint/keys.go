package checkpoint

import (
	"encoding/binary"
	"time"

	"example.com/bcestream/internal/lot"
)

// The first byte of a key says what it holds. Numbers in keys are big-endian,
// so that they sort. A lot's ordinal counts the lots of this store from 1; it
// keeps keys short and a lot's rows together. A shard's id is local, too.
//
//	m                       meta, as JSON
//	s name                  a shardRecord: its id, Cursor and counts
//	v shard key             a value that a bridge remembers
//	q shard queue number    a chunk of outbox entries, by its last number
//	n shard queue           the note that the queue's reader left
//	l lot                   a lotRecord, the lot's last page of each kind and perhaps one more, its header
//	r ordinal kind a b      an earlier page of rows of the lot's table
//	d stem NUL ordinal      the numbers of that lot's chips whose ids have the stem: see chipIndex
//	c chip NUL ordinal      the chip's number, in a lot of format 1 or 2 (ids hold no NUL; an id's alias begins with one)
//	i list ordinal          a listing: the lot's id, for finding it by a tag
//	t ordinal               the lot's labels in lower case, for finding it by them
//	e shard time ordinal    the id of a lot that has ended and is not archived
//	o order shard time lot  nothing: a lot's place in an Order of open tests
//	h jig NUL shard end lot nothing: the jig has a claim in that lot, whose lease ends then
//	k shard number          the link that the shard's last commit left
//	j shard slot            one of the shard's recent rejections, as JSON
//	g shard row             a row of the shard's table of jigs
//	u output NUL key        a decision that an output could not deliver, or its shard has postponed
const (
	keyMeta   = 'm'
	keyShard  = 's'
	keyMemory = 'v'
	keyChunk  = 'q'
	keyNote   = 'n'
	keyLot    = 'l'
	keyRow    = 'r'
	keyChip   = 'c'
	keyStem   = 'd'
	keyTag    = 'i'
	keyLabels = 't'
	keyEnded  = 'e'
	keyLink   = 'k'

	keyRejected    = 'j'
	keyUndelivered = 'u'
	keyJig         = 'g'
	keyOrder       = 'o'
	keyHolder      = 'h'
)

var be = binary.BigEndian

func textKey(b []byte, kind byte, text string) []byte {
	return append(append(b, kind), text...)
}

func shardPrefix(b []byte, kind byte, shard uint32) []byte {
	return be.AppendUint32(append(b, kind), shard)
}

func rowPrefix(b []byte, ordinal uint64) []byte {
	return be.AppendUint64(append(b, keyRow), ordinal)
}

func pageKey(b []byte, ordinal uint64, id pageID) []byte {
	return be.AppendUint32(be.AppendUint32(append(rowPrefix(b, ordinal), byte(id.kind)), id.a), id.b)
}

func chipKey(b []byte, kind byte, stem string, ordinal uint64) []byte {
	return be.AppendUint64(append(textKey(b, kind, stem), 0), ordinal)
}

func tagKey(b []byte, tag lot.Tag, ordinal uint64) []byte {
	return be.AppendUint64(append(b, keyTag, listOf(tag)), ordinal)
}

func labelsKey(b []byte, ordinal uint64) []byte {
	return be.AppendUint64(append(b, keyLabels), ordinal)
}

func endedKey(b []byte, shard uint32, unixMilli, ordinal uint64) []byte {
	return be.AppendUint64(be.AppendUint64(shardPrefix(b, keyEnded, shard), unixMilli), ordinal)
}

func orderKey(b []byte, o Order, shard uint32, unixNano uint64, lot string) []byte {
	return append(be.AppendUint64(be.AppendUint32(append(b, keyOrder, byte(o)), shard), unixNano), lot...)
}

func holderKey(b []byte, jig string, shard uint32, unixNano uint64, lot string) []byte {
	return append(be.AppendUint64(be.AppendUint32(append(textKey(b, keyHolder, jig), 0), shard), unixNano), lot...)
}

func linkKey(b []byte, chain uint32, number uint64) []byte {
	return be.AppendUint64(shardPrefix(b, keyLink, chain), number)
}

// millis is a time as it stands in keys. It is never zero.
func millis(t time.Time) uint64 { return uint64(max(t.UnixMilli(), 1)) }

// trailingNumber returns the ordinal or number that ends a key.
func trailingNumber(key []byte) uint64 { return be.Uint64(key[len(key)-8:]) }
