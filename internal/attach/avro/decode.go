package avro

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"

	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/jsonscan"
)

var (
	errShort   = errors.New("it ends too soon")
	errTwoWays = errors.New("its Avro schema is bytes alone, which some serializers write with a length and others without, " +
		"and it can be read both ways; have the producer write a string or a record")
	errNoNumber = errors.New("it holds NaN, an infinity, or a decimal that is empty or has an invalid scale or precision")
	errTooLong  = fmt.Errorf("%w: the Avro message expands to more than 8 MiB", mapping.ErrOverLimit)
	errTooDeep  = fmt.Errorf("%w: %s", mapping.ErrOverLimit, jsonscan.TooDeepDetail)
)

// JSON returns the one value that data holds. Avro has no field names, so bytes that
// are missing or left over are the only sign of a wrong schema, and are refused.
//
// A number that cannot be used is written as NaN or Infinity, which fails only a rule
// that reads it. If it is the whole value it is refused, as that word would pass for text.
func (s *Schema) JSON(data []byte) ([]byte, error) { return s.decode(data, false) }

// Key reads a message's key by a schema.
type Key struct{ Schema *Schema }

// JSON refuses a key with an unusable number anywhere in it. Rules use a key's whole
// text, in which NaN would make two keys one.
func (k Key) JSON(data []byte) ([]byte, error) { return k.Schema.decode(data, true) }

func (s *Schema) decode(data []byte, isKey bool) ([]byte, error) {
	if s.kind == "bytes" {
		// Confluent's format leaves out the length of a value that is bytes alone, decimals
		// included. Not every serializer does, and nothing in a message says which wrote it.
		if n, size := binary.Varint(data); n > 0 && n == int64(len(data)-size) {
			return nil, errTwoWays
		}
		data = append(binary.AppendVarint(nil, int64(len(data))), data...)
	}
	d := decoder{in: data}
	if d.value(s, 0); len(d.in) > 0 {
		d.fail(fmt.Errorf("%d bytes are left over", len(d.in)))
	}
	switch {
	case d.err == nil && d.spoiled && (isKey || d.out[0] != '{' && d.out[0] != '['):
		return nil, errNoNumber
	case d.err == nil:
		return d.out, nil
	case errors.Is(d.err, mapping.ErrOverLimit):
		return nil, d.err
	}
	return nil, fmt.Errorf("the message does not fit its Avro schema: %w", d.err)
}

// decoder keeps its first error. After that every read gives zeros and every loop ends.
type decoder struct {
	in, out []byte
	err     error
	spoiled bool // out holds NaN or Infinity
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.in, d.err = nil, err
	}
}

// value writes at least one byte, even where it reads none. So the limit on the
// output also ends an array of a billion nulls.
func (d *decoder) value(s *Schema, depth int) {
	if d.logical(s) {
		d.checkLength()
		return
	}
	switch s.kind {
	case "null":
		d.out = append(d.out, "null"...)
	case "boolean":
		b := d.take(1)
		if len(b) == 1 && b[0] > 1 {
			d.fail(fmt.Errorf("a boolean is %d", b[0]))
		}
		d.out = strconv.AppendBool(d.out, len(b) == 1 && b[0] == 1)
	case "int":
		d.out = strconv.AppendInt(d.out, d.int(), 10)
	case "long":
		d.out = strconv.AppendInt(d.out, d.long(), 10)
	case "float":
		if b := d.take(4); d.err == nil {
			d.float(float64(math.Float32frombits(binary.LittleEndian.Uint32(b))), 32)
		}
	case "double":
		if b := d.take(8); d.err == nil {
			d.float(math.Float64frombits(binary.LittleEndian.Uint64(b)), 64)
		}
	case "string":
		d.out = appendText(d.out, d.bytes(s))
	case "bytes", "fixed":
		d.out = appendBase64(d.out, d.bytes(s))
	case "enum":
		if i := d.choice("an enum", len(s.names)); d.err == nil {
			d.out = appendText(d.out, s.names[i])
		}
	case "union":
		if i := d.choice("a union", len(s.parts)); d.err == nil {
			d.value(s.parts[i], depth)
		}
	default:
		d.container(s, depth+1)
	}
	d.checkLength()
}

func (d *decoder) checkLength() {
	if len(d.out) > mapping.MaxExpandedBytes {
		d.fail(errTooLong)
	}
}

func (d *decoder) container(s *Schema, depth int) {
	if depth > jsonscan.MaxDepth {
		d.fail(errTooDeep)
	}
	brackets := "{}"
	if s.kind == "array" {
		brackets = "[]"
	}
	d.out = append(d.out, brackets[0])
	if s.kind == "record" {
		for i := 0; i < len(s.parts) && d.err == nil; i++ {
			d.out = append(appendText(d.out, s.names[i]), ':')
			d.value(s.parts[i], depth)
			d.out = append(d.out, ',')
		}
	} else {
		d.blocks(s, depth)
	}
	if last := len(d.out) - 1; d.out[last] == ',' {
		d.out = d.out[:last]
	}
	d.out = append(d.out, brackets[1])
}

// blocks reads an array's or a map's entries. A negative count is followed by the
// block's length in bytes.
func (d *decoder) blocks(s *Schema, depth int) {
	for count := d.long(); count != 0; count = d.long() {
		length, sized := int64(0), count < 0
		if sized {
			count, length = -count, d.long()
		}
		before := len(d.in)
		for ; count > 0 && d.err == nil; count-- {
			if s.kind == "map" {
				d.out = append(appendText(d.out, d.take(d.long())), ':')
			}
			d.value(s.parts[0], depth)
			d.out = append(d.out, ',')
		}
		if count < 0 || sized && int64(before-len(d.in)) != length {
			d.fail(errors.New("a block has another length than it says"))
		}
	}
}

func (d *decoder) long() int64 {
	n, size := binary.Varint(d.in)
	if size == 0 {
		d.fail(errShort)
	} else if size < 0 {
		d.fail(errors.New("a number has more than 64 bits"))
	} else {
		d.in = d.in[size:]
	}
	return n
}

func (d *decoder) int() int64 {
	n := d.long()
	if n < math.MinInt32 || n > math.MaxInt32 {
		d.fail(errors.New("an int has more than 32 bits"))
	}
	return n
}

func (d *decoder) choice(what string, choices int) int64 {
	i := d.long()
	if i < 0 || i >= int64(choices) {
		d.fail(fmt.Errorf("%s with %d choices has the index %d", what, choices, i))
	}
	return i
}

// bytes reads a string, bytes or a fixed.
func (d *decoder) bytes(s *Schema) []byte {
	if s.kind == "fixed" {
		return d.take(int64(s.size))
	}
	return d.take(d.long())
}

func (d *decoder) take(n int64) (taken []byte) {
	if n < 0 {
		d.fail(errors.New("a length is negative"))
	} else if n > int64(len(d.in)) {
		d.fail(errShort)
	} else {
		taken, d.in = d.in[:n], d.in[n:]
	}
	return taken
}
