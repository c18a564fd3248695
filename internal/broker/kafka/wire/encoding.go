package wire

import (
	"encoding/binary"
	"io"

	"github.com/segmentio/kafka-go/protocol"
)

// frame builds a request of a version newer than kafka-go's. All of those have
// the "flexible" encoding: varint lengths, and tagged fields after each struct.
type frame []byte

func newFrame(api protocol.ApiKey, version int16) frame {
	f := make(frame, 4, 128).int16(int16(api)).int16(version).int32(0).int16(int16(len(clientID)))
	return append(f, clientID...).tags()
}

func (f frame) int8(n int8) frame     { return append(f, byte(n)) }
func (f frame) int16(n int16) frame   { return binary.BigEndian.AppendUint16(f, uint16(n)) }
func (f frame) int32(n int32) frame   { return binary.BigEndian.AppendUint32(f, uint32(n)) }
func (f frame) int64(n int64) frame   { return binary.BigEndian.AppendUint64(f, uint64(n)) }
func (f frame) length(n int) frame    { return binary.AppendUvarint(f, uint64(n)+1) }
func (f frame) string(s string) frame { return append(f.length(len(s)), s...) }
func (f frame) uuid(id TopicID) frame { return append(f, id[:]...) }
func (f frame) tags() frame           { return append(f, 0) }

func (f frame) finish() []byte {
	f = f.tags()
	binary.BigEndian.PutUint32(f, uint32(len(f)-4))
	return f
}

// cursor reads Kafka's primitive types without copying. Past the end it sets
// short and returns zeros.
type cursor struct {
	rest     []byte
	more     io.Reader // what follows rest, if anything
	flexible bool
	version  int16 // of an answer that is not flexible
	short    bool
}

// fill tries to make n bytes available. It never overwrites bytes handed out.
func (r *cursor) fill(n int) {
	if r.more == nil {
		return
	}
	if cap(r.rest) < n {
		r.rest = append(make([]byte, 0, max(n, 64<<10)), r.rest...)
	}
	have := len(r.rest)
	got, err := io.ReadAtLeast(r.more, r.rest[have:cap(r.rest)], n-have)
	r.rest = r.rest[:have+got]
	if err != nil {
		r.more = nil
	}
}

func (r *cursor) take(n int) []byte {
	if n > len(r.rest) {
		r.fill(n)
	}
	if n < 0 || n > len(r.rest) {
		r.short = true
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// skip passes over n bytes without holding them all.
func (r *cursor) skip(n int64) {
	if have := int64(len(r.rest)); n > have && r.more != nil {
		r.rest = r.rest[have:]
		if _, err := io.CopyN(io.Discard, r.more, n-have); err != nil {
			r.short = true
		}
		return
	}
	r.take(int(n))
}

func (r *cursor) fixed(size int) (n uint64) {
	for _, b := range r.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *cursor) int16() int16 { return int16(r.fixed(2)) }
func (r *cursor) int32() int32 { return int32(r.fixed(4)) }
func (r *cursor) int64() int64 { return int64(r.fixed(8)) }

func (r *cursor) uvarint() uint64 {
	if len(r.rest) < binary.MaxVarintLen64 {
		r.fill(binary.MaxVarintLen64)
	}
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.short = true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *cursor) varint() int64 {
	n := r.uvarint()
	return int64(n>>1) ^ -int64(n&1)
}

// length reads the length of an array or of bytes, which is zero for null.
func (r *cursor) length() int {
	var n int
	if r.flexible {
		n = int(r.uvarint()) - 1
	} else {
		n = int(r.int32())
	}
	if n > len(r.rest) {
		r.short = true
		return 0
	}
	return max(n, 0)
}

func (r *cursor) string() string {
	if r.flexible {
		return string(r.take(r.length()))
	}
	return string(r.take(max(int(r.int16()), 0)))
}

func (r *cursor) tags() {
	if !r.flexible {
		return
	}
	for n := r.uvarint(); n > 0 && !r.short; n-- {
		r.uvarint()
		r.take(int(r.uvarint()))
	}
}
