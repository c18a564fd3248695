package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"time"

	"github.com/segmentio/kafka-go/compress"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// The layout of a record batch, format 2.
const (
	lengthEnd   = 12 // the length counts from here
	magicAt     = 16
	checksumAt  = 17
	checksumEnd = 21 // the checksum covers what follows
	headerBytes = 61

	codecBits     = 7
	brokerTimeBit = 1 << 3
	inTransaction = 1 << 4
	controlBit    = 1 << 5
)

// Bounds on what is kept of a record, which compression lets be of any size.
const (
	maxFieldBytes = event.MaxMessageBytes + 1 // its key, its value, and its headers together
	maxHeaders    = 1024
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// abort says that a producer's transaction, begun at offset first, was aborted.
type abort struct{ producer, first int64 }

// Records goes through the batches of one fetch, leaving out markers, aborted
// transactions and what lies before the offset asked for. It inflates a batch
// only as far as it is read.
type Records struct {
	// Next is the offset from which to fetch once Read has returned false.
	Next int64

	topic     string
	partition int
	batches   []byte
	aborts    []abort        // not yet reached, in order
	aborting  map[int64]bool // producers now within an aborted transaction
	progress  bool           // a whole batch has been seen
	err       error

	batch    batchHeader
	left     int32 // records in body
	body     cursor
	inflater io.Closer
	spare    []byte         // unused end of the last buffer inflated into
	headers  []event.Header // likewise for headers
}

type batchHeader struct {
	base, last      int64
	attributes      int16
	time, finalTime int64
	producer        int64
}

// Err returns the fault that made Read return false, if any.
func (rs *Records) Err() error {
	if rs.err == nil {
		return nil
	}
	return fmt.Errorf("topic %s, partition %d, offset %d: %w", rs.topic, rs.partition, rs.Next, rs.err)
}

// Read fills in the next record, whose memory then belongs to the caller.
func (rs *Records) Read(record *pipeline.Record) bool {
	for rs.err == nil {
		if rs.left <= 0 {
			if !rs.nextBatch() {
				return false
			}
			continue
		}
		offset := rs.parse(record)
		if rs.err != nil {
			break
		}
		wanted := offset >= rs.Next
		rs.Next = max(rs.Next, offset+1)
		if rs.left--; rs.left == 0 {
			rs.endBatch()
		}
		if wanted {
			return true
		}
	}
	return false
}

func (rs *Records) nextBatch() bool {
	b := rs.batches
	if len(b) < lengthEnd || int64(binary.BigEndian.Uint32(b[lengthEnd-4:])) > int64(len(b)-lengthEnd) {
		// A broker cuts its answer at the size asked for, but never in the first batch.
		if len(b) > 0 && !rs.progress {
			rs.err = errors.New("the broker sent less than one whole batch")
		}
		return false
	}
	size := lengthEnd + int(binary.BigEndian.Uint32(b[lengthEnd-4:]))
	b, rs.batches, rs.progress = b[:size:size], b[size:], true
	switch {
	case size > magicAt && b[magicAt] != 2:
		rs.err = fmt.Errorf("message format %d is not supported, only format 2, which came with Kafka 0.11", b[magicAt])
		return false
	case size < headerBytes || crc32.Checksum(b[checksumEnd:], castagnoli) != binary.BigEndian.Uint32(b[checksumAt:]):
		rs.err = errors.New("the batch is corrupt: its checksum is wrong")
		return false
	}
	r := cursor{rest: b}
	h := batchHeader{base: r.int64()}
	r.take(checksumEnd - 8)
	h.attributes, h.last = r.int16(), h.base+int64(r.int32())
	h.time, h.finalTime, h.producer = r.int64(), r.int64(), r.int64()
	r.take(2 + 4) // producer epoch, sequence
	rs.batch, rs.left = h, r.int32()
	rs.body = r

	for len(rs.aborts) > 0 && rs.aborts[0].first <= h.last {
		if rs.aborting == nil {
			rs.aborting = map[int64]bool{}
		}
		rs.aborting[rs.aborts[0].producer] = true
		rs.aborts = rs.aborts[1:]
	}
	switch {
	case rs.left <= 0: // emptied by compaction
	case h.attributes&controlBit != 0:
		var marker pipeline.Record
		rs.inflate()
		if rs.err == nil {
			rs.parse(&marker)
		}
		if len(marker.Key) >= 4 && binary.BigEndian.Uint16(marker.Key[2:]) == 0 { // "abort"
			delete(rs.aborting, h.producer)
		}
	case h.attributes&inTransaction != 0 && rs.aborting[h.producer]:
	default:
		rs.inflate()
		return rs.err == nil
	}
	if rs.err == nil {
		rs.endBatch()
	}
	return rs.err == nil
}

func (rs *Records) inflate() {
	code := compress.Compression(rs.batch.attributes & codecBits)
	if code == compress.None {
		return
	}
	if code.Codec() == nil {
		rs.err = fmt.Errorf("compression codec %d is unknown", int(code))
		return
	}
	inflater := code.Codec().NewReader(bytes.NewReader(rs.body.rest))
	rs.body, rs.inflater = cursor{rest: rs.spare, more: inflater}, inflater
}

// endBatch steps past the batch's last offset, whose record may be compacted away.
func (rs *Records) endBatch() {
	rs.left, rs.Next = 0, max(rs.Next, rs.batch.last+1)
	if rs.inflater != nil {
		rs.inflater.Close()
		rs.inflater, rs.spare = nil, rs.body.rest[len(rs.body.rest):]
	}
}

func (rs *Records) parse(record *pipeline.Record) (offset int64) {
	r := &rs.body
	r.varint() // length
	r.take(1)  // attributes
	millis := rs.batch.time + r.varint()
	if rs.batch.attributes&brokerTimeBit != 0 {
		millis = rs.batch.finalTime
	}
	offset = rs.batch.base + r.varint()
	*record = pipeline.Record{Offset: uint64(offset), Topic: rs.topic, Key: rs.field(maxFieldBytes), Value: rs.field(maxFieldBytes)}
	if millis >= 0 {
		record.Time = time.UnixMilli(millis).UTC()
	}
	if n := r.varint(); n > 0 {
		record.Headers = rs.parseHeaders(n)
	}
	if r.short || offset < rs.batch.base || offset > rs.batch.last {
		rs.err = errors.New("the batch is corrupt: its records cannot be read")
	}
	return offset
}

// field reads a key or a value, and keeps at most limit bytes of it.
func (rs *Records) field(limit int) []byte {
	n := rs.body.varint()
	if n < 0 {
		return nil
	}
	kept := min(n, int64(limit))
	b := rs.body.take(int(kept))
	if n > kept {
		rs.body.skip(n - kept)
	}
	return b
}

func (rs *Records) parseHeaders(n int64) []event.Header {
	if kept := int(min(n, maxHeaders)); cap(rs.headers) < kept {
		rs.headers = make([]event.Header, 0, kept*max(1, min(int(rs.left), 256/kept)))
	}
	headers, room := rs.headers, maxFieldBytes
	for ; n > 0 && !rs.body.short; n-- {
		key := rs.field(room)
		value := rs.field(room - len(key))
		if len(headers) < maxHeaders && room > 0 {
			headers = append(headers, event.Header{Key: string(key), Value: string(value)})
			room -= len(key) + len(value)
		}
	}
	rs.headers = headers[len(headers):]
	return headers[:len(headers):len(headers)]
}
