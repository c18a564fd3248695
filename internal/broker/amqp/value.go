package amqp

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/jsonscan"
)

// value is one encoded value of AMQP's type system (part 1 of the standard). The zero
// value stands for a field that was left out.
//
// The client library decodes a message whole: it fails on a char or a decimal, and panics
// on some keys of maps. But every encoding states its length, so here a value that cannot
// be read spoils nothing around it.
type value struct {
	descriptor uint64 // zero if there is none, or none that we know
	described  bool
	code       byte
	data       []byte // without the code and the length
}

// The codes that are named outside this file's tables.
const (
	codeNull     = 0x40
	codeTrue     = 0x41
	codeFalse    = 0x42
	codeUint     = 0x70
	codeBinary32 = 0xb0
	codeList8    = 0xc0
)

// cut returns the first value of b, and what follows it.
func cut(b []byte) (v value, rest []byte, ok bool) {
	if v, b, ok = cutConstructor(b); !ok {
		return v, nil, false
	}
	return v.cutData(b)
}

func cutConstructor(b []byte) (v value, rest []byte, ok bool) {
	for len(b) > 1 && b[0] == 0 {
		var d value
		v.described = true
		if d, b, ok = (value{code: b[1]}).cutData(b[2:]); !ok {
			return v, nil, false
		} else if v.descriptor == 0 && d.isText() {
			v.descriptor = sectionNames[string(d.data)]
		} else if v.descriptor == 0 {
			v.descriptor = d.unsigned()
		}
	}
	if len(b) == 0 {
		return v, nil, false
	}
	v.code = b[0]
	return v, b[1:], true
}

// cutData takes the data for v's code. The code's upper half gives the width, even of a
// type that we do not know.
func (v value) cutData(b []byte) (_ value, rest []byte, ok bool) {
	var size uint64
	switch class := v.code >> 4; {
	case class < 4:
		return v, nil, false
	case class < 0xa:
		size = 1 << (class - 4) >> 1
	default:
		if size, b, ok = v.cutCount(b); !ok {
			return v, nil, false
		}
	}
	if size > uint64(len(b)) {
		return v, nil, false
	}
	v.data = b[:size]
	return v, b[size:], true
}

// cutCount takes a length or a count, which has one byte or four as v's code says.
func (v value) cutCount(b []byte) (n uint64, rest []byte, ok bool) {
	width := 1 + 3*int(v.code>>4&1)
	if len(b) < width {
		return 0, nil, false
	}
	return value{data: b[:width]}.unsigned(), b[width:], true
}

func (v value) isNull() bool   { return v.code == 0 || v.code == codeNull }
func (v value) isTrue() bool   { return v.code == codeTrue || v.code == 0x56 && v.data[0] != 0 }
func (v value) isBinary() bool { return v.code&^0x10 == 0xa0 }
func (v value) isText() bool   { return v.code&^0x10 == 0xa1 || v.code&^0x10 == 0xa3 }
func (v value) isMap() bool    { return v.code&^0x10 == 0xc1 }
func (v value) isArray() bool  { return v.code&^0x10 == 0xe0 }
func (v value) isList() bool   { return v.code&^0x10 == codeList8 || v.code == 0x45 }

func (v value) unsigned() (n uint64) {
	for _, b := range v.data {
		n = n<<8 | uint64(b)
	}
	return n
}

func (v value) signed() int64 {
	unused := 64 - 8*len(v.data)
	return int64(v.unsigned()<<unused) >> unused
}

// fields are the items of a list or an array, or a map's keys and values in turn.
type fields []value

func (f fields) at(i int) (v value) {
	if i < len(f) {
		v = f[i]
	}
	return v
}

func (f fields) byKey() map[string]value {
	m := make(map[string]value, len(f)/2)
	for i := 0; i+1 < len(f); i += 2 {
		key, _ := f[i].scalar()
		m[key] = f[i+1]
	}
	return m
}

func (v value) items() (items fields, ok bool) {
	if v.isNull() || v.code == 0x45 {
		return nil, true
	} else if !v.isList() && !v.isMap() && !v.isArray() {
		return nil, false
	}
	count, rest, ok := v.cutCount(v.data)
	// The bound also refuses an array whose items take up no bytes, and so could be billions.
	if !ok || count > uint64(len(rest)) || v.isMap() && count%2 != 0 {
		return nil, false
	}
	next := cut
	if v.isArray() && count > 0 {
		var element value
		element, rest, ok = cutConstructor(rest)
		next = element.cutData
	}
	items = make(fields, count)
	for i := 0; ok && i < len(items); i++ {
		items[i], rest, ok = next(rest)
	}
	return items, ok
}

// hasDescribedKey reports whether some map within v has a key with a descriptor. The client
// library panics on one that describes bytes or a list.
func (v value) hasDescribedKey() bool {
	items, ok := v.items()
	for i := 0; ok && i < len(items); i++ {
		if v.isMap() && i%2 == 0 && items[i].described || items[i].hasDescribedKey() {
			return true
		}
	}
	return false
}

// unreadable stands in JSON for a value that has no meaning there. It fails only a rule that reads it.
const unreadable = "NaN"

// maxNesting is below the depth at which a bridge refuses a message whole.
const maxNesting = jsonscan.MaxDepth - 4

// text gives a value as a header has it. Null is empty.
func (v value) text() string {
	if text, isText := v.scalar(); isText {
		return text
	} else if v.isNull() {
		return ""
	}
	return string(v.appendJSON(nil, 0))
}

// scalar writes a simple value, and reports whether JSON would put that in quotes.
func (v value) scalar() (text string, isText bool) {
	switch v.code {
	case 0, codeNull:
		return "null", false
	case codeTrue, codeFalse, 0x56:
		return strconv.FormatBool(v.isTrue()), false
	case 0x43, 0x44, 0x50, 0x52, 0x53, 0x60, codeUint, 0x80:
		return strconv.FormatUint(v.unsigned(), 10), false
	case 0x51, 0x54, 0x55, 0x61, 0x71, 0x81:
		return strconv.FormatInt(v.signed(), 10), false
	case 0x72:
		return float(math.Float32frombits(uint32(v.unsigned()))), false
	case 0x82:
		return float(math.Float64frombits(v.unsigned())), false
	case 0x74:
		return decimal(v.data, 8, 101, 7), false
	case 0x84:
		return decimal(v.data, 10, 398, 16), false
	case 0x94:
		return decimal(v.data, 14, 6176, 34), false
	case 0x73:
		return string(rune(binary.BigEndian.Uint32(v.data))), true
	case 0x83:
		return time.UnixMilli(v.signed()).UTC().Format(time.RFC3339Nano), true
	case 0x98:
		return amqp.UUID(v.data).String(), true
	}
	if v.isText() || v.isBinary() {
		return string(v.data), true
	}
	return unreadable, false
}

func float[F float32 | float64](f F) string {
	text, err := json.Marshal(f)
	if err != nil {
		return unreadable
	}
	return string(text)
}

// decimal reads IEEE 754's binary integer decimal: a sign, a biased exponent and a
// coefficient. After the bits 11 the exponent comes two bits later, and the coefficient
// begins with an implied 100. After 1111 there is an infinity or a NaN.
func decimal(data []byte, exponentBits uint, bias int64, precision int) string {
	n, width, implied := new(big.Int).SetBytes(data), uint(8*len(data))-1-exponentBits, int64(0)
	if data[0]&0x78 == 0x78 {
		return unreadable
	} else if data[0]&0x60 == 0x60 {
		width, implied = width-2, 0b100
	}
	head := new(big.Int).Rsh(n, width).Int64()
	n.Sub(n, new(big.Int).Lsh(big.NewInt(head-implied), width))
	text := n.String()
	if len(text) > precision {
		return unreadable
	}
	if exponent := head&(1<<exponentBits-1) - bias; exponent != 0 {
		text += "e" + strconv.FormatInt(exponent, 10)
	}
	if data[0]&0x80 != 0 {
		return "-" + text
	}
	return text
}

// appendJSON gives bytes in base64, and a map's keys as text. It stops once the result is
// too large for a bridge.
func (v value) appendJSON(out []byte, depth int) []byte {
	if v.isBinary() {
		return appendQuoted(out, base64.StdEncoding.EncodeToString(v.data))
	} else if !v.isList() && !v.isMap() && !v.isArray() {
		text, isText := v.scalar()
		if isText {
			return appendQuoted(out, text)
		}
		return append(out, text...)
	}
	items, ok := v.items()
	if !ok || depth > maxNesting {
		return append(out, unreadable...)
	}
	return items.appendJSON(out, v.isMap(), depth+1)
}

func (f fields) appendJSON(out []byte, asObject bool, depth int) []byte {
	brackets := "[]"
	if asObject {
		brackets = "{}"
	}
	out = append(out, brackets[0])
	for i := 0; i < len(f) && len(out) <= event.MaxMessageBytes; i++ {
		if i > 0 {
			out = append(out, ',')
		}
		if asObject {
			key, _ := f[i].scalar()
			out, i = append(appendQuoted(out, key), ':'), i+1
		}
		out = f[i].appendJSON(out, depth)
	}
	return append(out, brackets[1])
}

func appendQuoted(out []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // It takes any string.
	return append(out, quoted...)
}
