// Package varint writes and reads the runs of numbers and texts that a checkpoint
// stores: unsigned varints, and bytes after their length. [Append] and [Reader] serve
// a value that has a function for each direction, and [Codec] one that has a single list.
package varint

import "encoding/binary"

// Append appends numbers.
func Append(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

// AppendSized appends texts, each after its length.
func AppendSized[T ~string | ~[]byte](b []byte, texts ...T) []byte {
	for _, text := range texts {
		b = append(binary.AppendUvarint(b, uint64(len(text))), text...)
	}
	return b
}

// Reader reads a stored value. Past its end it gives zeros and sets Short.
type Reader struct {
	Rest  []byte
	Short bool
}

// Number reads what Append wrote.
func (r *Reader) Number() uint64 {
	value, n := binary.Uvarint(r.Rest)
	if n <= 0 {
		r.Short = true
		return 0
	}
	r.Rest = r.Rest[n:]
	return value
}

// Take returns the next n bytes, which point into the value.
func (r *Reader) Take(n uint64) []byte {
	if n > uint64(len(r.Rest)) {
		r.Short = true
		return nil
	}
	b := r.Rest[:n:n]
	r.Rest = r.Rest[n:]
	return b
}

// Sized reads what AppendSized wrote, as Take does.
func (r *Reader) Sized() []byte { return r.Take(r.Number()) }

// Text is Sized, copied to a string.
func (r *Reader) Text() string { return string(r.Sized()) }
