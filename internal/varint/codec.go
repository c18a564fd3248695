// Package varint writes and reads the runs of numbers and texts that a checkpoint
// stores: unsigned varints, and bytes after their length.
package varint

import (
	"encoding/binary"
	"math"
)

// Codec appends to Data or, if Reading, consumes it. A stored type thus lists its
// fields once, for both directions, and the two cannot come to differ.
type Codec struct {
	Data             []byte
	Reading, Damaged bool
	Only32Bits       bool // a larger number is damage, even where an int would hold it
}

// Numbers codes whole numbers. One that its type cannot hold is damage.
func Numbers[T ~uint8 | ~uint32 | ~uint64 | ~int](c *Codec, values ...*T) {
	data := c.Data // Moving c.Data itself would cost a write barrier for each number.
	if !c.Reading {
		for _, v := range values {
			data = binary.AppendUvarint(data, uint64(*v))
		}
		c.Data = data
		return
	}
	for _, v := range values {
		if len(data) > 0 && data[0] < 0x80 {
			*v, data = T(data[0]), data[1:]
			continue
		}
		x, n := binary.Uvarint(data)
		if n <= 0 || T(x) < 0 || uint64(T(x)) != x || c.Only32Bits && x > math.MaxUint32 {
			c.fail()
			return
		}
		*v, data = T(x), data[n:]
	}
	c.Data = data
}

// Signed codes numbers that may be negative, in two's complement.
func Signed[T ~int | ~int64](c *Codec, values ...*T) {
	for _, v := range values {
		bits := uint64(*v)
		if Numbers(c, &bits); c.Reading {
			*v = T(bits)
		}
	}
}

// length codes the number of items that follow, each of at least one byte.
func (c *Codec) length(n int) int {
	if !c.Reading {
		c.Data = binary.AppendUvarint(c.Data, uint64(n))
	} else if Numbers(c, &n); c.Damaged || n > len(c.Data) {
		c.fail()
		return 0
	}
	return n
}

// Items codes the length of a slice, and returns it. The caller then codes each item.
func Items[T any](c *Codec, slice *[]T) int {
	if n := c.length(len(*slice)); c.Reading && n > 0 {
		*slice = make([]T, n)
	}
	return len(*slice)
}

// HasItem reports whether there is an item i in a list that runs to the end of the
// data, with no length before it. A reader gets a new item, which the caller then codes.
func HasItem[T any](c *Codec, slice *[]T, i int) bool {
	if c.Reading && len(c.Data) > 0 {
		*slice = append(*slice, *new(T))
	}
	return i < len(*slice)
}

// Bytes is Texts for slices. Those that it reads point into the data.
func Bytes[T ~[]byte](c *Codec, values ...*T) {
	for _, v := range values {
		if n := c.length(len(*v)); c.Reading {
			*v, c.Data = c.Data[:n:n], c.Data[n:]
		} else {
			c.Data = append(c.Data, *v...)
		}
	}
}

// Fixed codes bytes whose number both sides know.
func (c *Codec) Fixed(b []byte) {
	switch {
	case !c.Reading:
		c.Data = append(c.Data, b...)
	case len(c.Data) < len(b):
		c.fail()
	default:
		c.Data = c.Data[copy(b, c.Data):]
	}
}

// Texts codes strings, each after its length.
func Texts[T ~string](c *Codec, values ...*T) {
	for _, v := range values {
		if n := c.length(len(*v)); c.Reading {
			*v, c.Data = T(c.Data[:n]), c.Data[n:]
		} else {
			c.Data = append(c.Data, *v...)
		}
	}
}

// Flags codes up to 32 flags as the bits of one number, the first lowest.
func (c *Codec) Flags(flags ...*bool) {
	var set uint32
	if c.Reading {
		Numbers(c, &set)
		for i, flag := range flags {
			*flag = set>>i&1 == 1
		}
		return
	}
	for i, flag := range flags {
		if *flag {
			set |= 1 << (i & 31)
		}
	}
	c.Data = binary.AppendUvarint(c.Data, uint64(set))
}

// Floats codes each value as the number that its bits make.
func (c *Codec) Floats(values ...*float64) {
	for _, p := range values {
		bits := math.Float64bits(*p)
		Numbers(c, &bits)
		*p = math.Float64frombits(bits)
	}
}

// More reports whether the optional fields at the end of a row are to be coded.
// A writer says whether they hold anything.
func (c *Codec) More(needed bool) bool {
	if c.Reading {
		return len(c.Data) > 0
	}
	return needed
}

func (c *Codec) fail() { c.Data, c.Damaged = nil, true }
