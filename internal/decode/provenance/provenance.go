// Package provenance leads a rejection back to the site's own message. A bridge
// writes a header on each event that it makes, and the home shard reads it if the
// event is rejected there.
//
// The header is on the input log and shapes the rejections of rules 2, so its
// format, and what Attribute makes of it, may change only under new rules.
package provenance

import (
	"slices"
	"strconv"
	"strings"

	"example.com/bcestream/event"
)

// HeaderKey is the header's name.
const HeaderKey = "streamer-origin"

// Origin says where an event came from.
type Origin struct {
	Bridge    string
	Partition int
	Position  uint64
	// Rule names the rule and its item. It is empty for an event that was passed through.
	Rule string
	// Fields has a line "name: template" for each field that the rule gave.
	Fields string
}

// Header writes the origin in printable ASCII, which every bus can carry.
func (o Origin) Header() event.Header {
	value := append(append(make([]byte, 0, 512), o.Bridge...), ' ')
	value = append(strconv.AppendInt(value, int64(o.Partition), 10), ' ')
	value = append(strconv.AppendUint(value, o.Position, 10), ' ', '"')
	value = appendEscaped(append(appendEscaped(value, o.Rule), `\n`...), o.Fields)
	return event.Header{Key: HeaderKey, Value: string(append(value, '"'))}
}

// appendEscaped is strconv.AppendQuoteToASCII without the quotes, and several times as fast on plain text.
func appendEscaped(dst []byte, text string) []byte {
	for i := range len(text) {
		switch c := text[i]; {
		case c == '\n':
			dst = append(dst, `\n`...)
		case c == '"' || c == '\\':
			dst = append(dst, '\\', c)
		case c < ' ' || c > '~':
			quoted := strconv.QuoteToASCII(text[i:])
			return append(dst, quoted[1:len(quoted)-1]...)
		default:
			dst = append(dst, c)
		}
	}
	return dst
}

// Find returns the origin in a record's headers. Of several it takes none, since
// NATS headers have no order.
func Find(headers []event.Header) (o Origin, ok bool) {
	isOrigin := func(h event.Header) bool { return h.Key == HeaderKey }
	i := slices.IndexFunc(headers, isOrigin)
	if i < 0 || slices.ContainsFunc(headers[i+1:], isOrigin) {
		return o, false
	}
	parts := strings.SplitN(headers[i].Value, " ", 4)
	if len(parts) < 4 {
		return o, false
	}
	partition, err1 := strconv.ParseUint(parts[1], 10, 31)
	position, err2 := strconv.ParseUint(parts[2], 10, 64)
	text, err3 := strconv.Unquote(parts[3])
	o = Origin{Bridge: parts[0], Partition: int(partition), Position: position}
	o.Rule, o.Fields, _ = strings.Cut(text, "\n")
	return o, err1 == nil && err2 == nil && err3 == nil
}

// Attribute gives a rejection the site's own place, and puts the rule and its
// expressions into the detail.
func (o Origin) Attribute(r *event.Rejection) {
	r.Bridge, r.Partition, r.Position = o.Bridge, o.Partition, o.Position
	if o.Fields != "" {
		r.Detail += " (" + strings.Join(o.fieldsIn(r.Detail), ", ") + ")"
	}
	if o.Rule != "" {
		r.Detail = o.Rule + ": " + r.Detail
	}
}

// fieldsIn returns the fields that a detail names, or all if it names none. The
// names that are also everyday words count only as its first word.
func (o Origin) fieldsIn(detail string) []string {
	words := strings.FieldsFunc(detail, func(r rune) bool { return (r < 'a' || r > 'z') && r != '_' })
	all := strings.Split(o.Fields, "\n")
	named := slices.DeleteFunc(slices.Clone(all), func(field string) bool {
		name, _, _ := strings.Cut(field, ":")
		if slices.Contains([]string{"a", "b", "lot", "chip", "test"}, name) {
			return !strings.HasPrefix(detail, name+" is ") && !strings.HasPrefix(detail, name+" has ")
		}
		return !slices.Contains(words, name)
	})
	if len(named) == 0 {
		return all
	}
	return named
}
