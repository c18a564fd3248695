package wire

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"time"

	"github.com/segmentio/kafka-go/compress"
)

// appendBatch appends a length and a batch of as many messages as fit in limit
// bytes, at least one, and says how many that is.
func appendBatch(b []byte, messages []Message, limit int, compressed bool, now time.Time) ([]byte, int) {
	start := len(b) + 4
	b = append(b, make([]byte, 4+headerBytes)...)
	n := 0
	for ; n < len(messages); n++ {
		before := len(b)
		if b = appendRecord(b, &messages[n], n); n > 0 && len(b)-start > limit {
			b = b[:before]
			break
		}
	}
	codec := compress.None
	if compressed {
		codec = compress.Gzip
		var packed bytes.Buffer
		w := codec.Codec().NewWriter(&packed)
		_, _ = w.Write(b[start+headerBytes:]) // writing to memory cannot fail
		w.Close()
		b = append(b[:start+headerBytes], packed.Bytes()...)
	}
	batch := b[start:]
	const none = -1
	h := frame(b[:start-4]).int32(int32(len(batch)))                // written in place
	h = h.int64(0).int32(int32(len(batch) - lengthEnd)).int32(none) // offset, length, leader epoch
	h = h.int8(2).int32(0).int16(int16(codec)).int32(int32(n - 1))  // format, checksum, attributes, last offset
	h = h.int64(now.UnixMilli()).int64(now.UnixMilli())
	h.int64(none).int16(none).int32(none).int32(int32(n)) // producer, its epoch and sequence, count
	binary.BigEndian.PutUint32(batch[checksumAt:], crc32.Checksum(batch[checksumEnd:], castagnoli))
	return b, n
}

func appendRecord(b []byte, m *Message, index int) []byte {
	size := 2 + varintBytes(index) + fieldBytes(len(m.Key)) + fieldBytes(len(m.Value)) + varintBytes(len(m.Headers))
	for _, h := range m.Headers {
		size += fieldBytes(len(h.Key)) + fieldBytes(len(h.Value))
	}
	b = append(binary.AppendVarint(b, int64(size)), 0, 0) // no attributes, the batch's time
	b = binary.AppendVarint(b, int64(index))
	if m.Key == "" && m.Keyless {
		b = binary.AppendVarint(b, -1)
	} else {
		b = appendField(b, m.Key)
	}
	b = binary.AppendVarint(appendField(b, m.Value), int64(len(m.Headers)))
	for _, h := range m.Headers {
		b = appendField(appendField(b, h.Key), h.Value)
	}
	return b
}

func appendField[T string | []byte](b []byte, field T) []byte {
	return append(binary.AppendVarint(b, int64(len(field))), field...)
}

func varintBytes(n int) int { return (bits.Len(uint(n)<<1|1) + 6) / 7 }
func fieldBytes(n int) int  { return varintBytes(n) + n }
