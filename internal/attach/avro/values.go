package avro

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math"
	"strconv"

	"example.com/bcestream/internal/attach/mapping"
)

// logical writes a value whose logical type changes its meaning, and reports whether
// s has such a type. Avro says to ignore one that is unknown or on the wrong base type.
func (d *decoder) logical(s *Schema) bool {
	switch {
	case s.logical == "":
		return false
	case s.logical == "decimal" && (s.kind == "bytes" || s.kind == "fixed"):
		unscaled := d.bytes(s)
		if s.badDecimal {
			unscaled = nil // Read as plain bytes, as Avro advises, 1001 would be the id "A+k=".
		}
		d.decimal(unscaled, s.scale)
	case s.logical == "big-decimal" && s.kind == "bytes":
		inner := decoder{in: d.bytes(s)}
		unscaled, scale := inner.bytes(s), inner.int()
		if inner.err != nil || len(inner.in) > 0 {
			unscaled = nil
		}
		d.decimal(unscaled, int(scale))
	case s.logical == mapping.DebeziumDecimal && s.kind == "record":
		scale := d.int()
		d.decimal(d.take(d.long()), int(scale))
	case s.logical == "uuid" && s.kind == "fixed" && s.size == 16:
		if b := d.bytes(s); d.err == nil {
			d.out = appendText(d.out, fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]))
		}
	case mapping.IsWallClock(s.logical) && s.kind == "int":
		d.out = appendText(d.out, mapping.WallClock(s.logical, d.int()))
	case mapping.IsWallClock(s.logical) && s.kind == "long" && s.logical != "date":
		d.out = appendText(d.out, mapping.WallClock(s.logical, d.long()))
	default:
		return false
	}
	return true
}

// decimal writes one that is empty or absurdly long as NaN.
func (d *decoder) decimal(unscaled []byte, scale int) {
	switch v := mapping.Decimal(unscaled, scale).(type) {
	case int:
		d.out = strconv.AppendInt(d.out, int64(v), 10)
	case float64:
		d.float(v, 64)
	case string:
		d.out = appendText(d.out, v)
	default:
		d.float(math.NaN(), 64)
	}
}

// float always writes a point. A float may have lost digits, so it must not
// pass for an integer, which can be an id.
func (d *decoder) float(f float64, bits int) {
	switch {
	case math.IsNaN(f):
		d.out, d.spoiled = append(d.out, "NaN"...), true
	case math.IsInf(f, 1):
		d.out, d.spoiled = append(d.out, "Infinity"...), true
	case math.IsInf(f, -1):
		d.out, d.spoiled = append(d.out, "-Infinity"...), true
	default:
		start := len(d.out)
		if d.out = strconv.AppendFloat(d.out, f, 'f', -1, bits); bytes.IndexByte(d.out[start:], '.') < 0 {
			d.out = append(d.out, ".0"...)
		}
	}
}

// appendText keeps bytes that are not UTF-8. Replacing them could give two chips one id.
func appendText[T string | []byte](out []byte, text T) []byte {
	out = append(out, '"')
	for i := range len(text) {
		switch c := text[i]; {
		case c == '"' || c == '\\':
			out = append(out, '\\', c)
		case c < ' ':
			out = fmt.Appendf(out, `\u%04x`, c)
		default:
			out = append(out, c)
		}
	}
	return append(out, '"')
}

func appendBase64(out, data []byte) []byte {
	return append(base64.StdEncoding.AppendEncode(append(out, '"'), data), '"')
}
