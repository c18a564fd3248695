package event

import (
	"encoding/base64"
	"strconv"
	"unicode/utf8"

	"example.com/bcestream/internal/decode/jsonscan"
)

const upperHex = "0123456789ABCDEF"

// LotToken returns a lot's id in a form that is safe in a subject or a path:
// every byte outside A-Za-z0-9_- is percent-encoded. No lot gives "~".
func LotToken(lot string) string {
	var buffer [64]byte
	if token := appendToken(buffer[:0], lot); len(token) != len(lot) {
		return string(token)
	}
	return lot
}

func appendToken(dst []byte, lot string) []byte {
	if lot == "" {
		return append(dst, '~')
	}
	for i := range len(lot) {
		if c := lot[i]; 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '_' || c == '-' {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', upperHex[c>>4], upperHex[c&15])
		}
	}
	return dst
}

// members is JSON that ends inside an object. Each method adds one member.
type members []byte

func (m members) name(name string) members {
	if m[len(m)-1] != '{' {
		m = append(m, ',')
	}
	return append(append(append(m, '"'), name...), '"', ':')
}

func (m members) text(name, value string) members { return appendString(m.name(name), value) }

func (m members) textIfAny(name, value string) members {
	if value == "" {
		return m
	}
	return m.text(name, value)
}

func (m members) count(name string, n int) members {
	return strconv.AppendInt(m.name(name), int64(n), 10)
}

func (m members) countIfAny(name string, n int) members {
	if n == 0 {
		return m
	}
	return m.count(name, n)
}

func (m members) countIfSet(name string, n Optional[int]) members {
	if !n.Set {
		return m
	}
	return m.count(name, n.Value)
}

// chanceIfSet writes the shortest decimal that reads back as the same number.
func (m members) chanceIfSet(name string, p Optional[float64]) members {
	if !p.Set {
		return m
	}
	return strconv.AppendFloat(m.name(name), p.Value, 'g', -1, 64)
}

func (m members) flagIfSet(name string, on Optional[bool]) members {
	if !on.Set {
		return m
	}
	return strconv.AppendBool(m.name(name), on.Value)
}

// rejection adds the fields that message.refused and event.rejected share.
func (m members) rejection(j *Rejection) members {
	if j == nil {
		return m
	}
	m = m.text("reason", string(j.Reason)).text("detail", clip(j.Detail, maxDetailBytes))
	m = m.textIfAny("bridge", clip(j.Bridge, MaxIDBytes)).count("partition", j.Partition)
	m = strconv.AppendUint(m.name("position"), j.Position, 10)
	m = append(m.name("payload"), '"')
	m = base64.StdEncoding.AppendEncode(m, j.Payload[:min(len(j.Payload), MaxPayloadBytes)])
	return append(m, '"')
}

func appendString(dst []byte, text string) []byte {
	dst = append(dst, '"')
	done := 0
	for i := 0; i < len(text); {
		if c := text[i]; ' ' <= c && c <= '~' && c != '"' && c != '\\' {
			i++
			continue
		}
		dst = append(dst, text[done:i]...)
		r, size := utf8.DecodeRuneInString(text[i:])
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case jsonscan.UnsafeRune(r):
			dst = append(dst, '\\', 'u', upperHex[r>>12], upperHex[r>>8&15], upperHex[r>>4&15], upperHex[r&15])
		default:
			dst = utf8.AppendRune(dst, r)
		}
		i += size
		done = i
	}
	return append(append(dst, text[done:]...), '"')
}
