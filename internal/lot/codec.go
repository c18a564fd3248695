package lot

import (
	"encoding/binary"
	"hash/crc32"
	"math"
)

// codec writes or reads a run of varints and strings. Each stored type lists its
// fields once, in a method named code, for both directions.
type codec struct {
	data             []byte
	reading, damaged bool
}

type integer interface {
	~uint8 | ~uint32 | ~uint64 | ~int
}

func number[T integer](c *codec, values ...*T) {
	for _, v := range values {
		if !c.reading {
			c.data = binary.AppendUvarint(c.data, uint64(*v))
			continue
		}
		x, n := binary.Uvarint(c.data)
		if n <= 0 || T(x) < 0 || uint64(T(x)) != x {
			c.fail()
			return
		}
		*v, c.data = T(x), c.data[n:]
	}
}

// length codes the number of items that follow, each of at least one byte.
func (c *codec) length(n int) int {
	number(c, &n)
	if c.reading && (c.damaged || n > len(c.data)) {
		c.fail()
		return 0
	}
	return n
}

func text[T ~string](c *codec, values ...*T) {
	for _, v := range values {
		if n := c.length(len(*v)); c.reading {
			*v, c.data = T(c.data[:n]), c.data[n:]
		} else {
			c.data = append(c.data, *v...)
		}
	}
}

func (c *codec) flags(flags ...*bool) {
	var set uint32
	for i, flag := range flags {
		if *flag {
			set |= 1 << i
		}
	}
	number(c, &set)
	for i, flag := range flags {
		*flag = set>>i&1 == 1
	}
}

func (c *codec) chances(chances ...*float64) {
	for _, p := range chances {
		bits := math.Float64bits(*p)
		number(c, &bits)
		*p = math.Float64frombits(bits)
	}
}

// more reports whether the optional fields at the end of a row are to be coded.
// A writer says whether they hold anything.
func (c *codec) more(needed bool) bool {
	if c.reading {
		return len(c.data) > 0
	}
	return needed
}

func (c *codec) fail() { c.data, c.damaged = nil, true }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A checksum ends the header and each row, because one changed number could
// certify the wrong chip. It covers the key too.
func checksum(key Key, data []byte) uint32 {
	return crc32.Update(key.A^key.B*0x9e3779b1^uint32(key.Kind)<<24, castagnoli, data)
}

// seal appends the checksum of data[from:].
func seal(key Key, data []byte, from int) []byte {
	return binary.LittleEndian.AppendUint32(data, checksum(key, data[from:]))
}

// unseal returns a codec that reads what was sealed.
func unseal(key Key, data []byte) codec {
	n := len(data) - crc32.Size
	if n < 0 || binary.LittleEndian.Uint32(data[n:]) != checksum(key, data[:n]) {
		return codec{reading: true, damaged: true}
	}
	return codec{data: data[:n], reading: true}
}
