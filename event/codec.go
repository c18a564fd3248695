package event

import (
	"slices"

	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/decode/spelling"
)

// codec takes a table of fields, which is a method named code, through one pass: it
// reads them from an object, writes them as JSON, or lists them. So the three cannot
// come to differ. A table is code rather than data because a pointer that goes through a
// function value escapes to the heap, which would cost an allocation for each event.
//
// The order of a table's rows is the order of the bytes written, and decides which of
// several faults is reported. Logs depend on both, so rows never change places.
type codec struct {
	pass  pass
	rules Rules
	// strictIDs refuses damaged ids. The service's own events may name a lot of older rules.
	strictIDs bool

	object            // reading
	fault  *Rejection // reading: the first, so that a table is read straight through
	out    []byte     // writing: JSON that ends inside an object
	listed []Field    // listing
}

type pass uint8

const (
	reading pass = iota
	writing
	listing
)

// presence says when a field is there.
type presence struct {
	required bool  // reading rejects its absence
	always   bool  // writing includes its zero value
	set      *bool // of an Optional, which is written if set, and set if read
}

var (
	optional       = presence{}
	required       = presence{required: true}
	always         = presence{always: true}
	requiredAlways = presence{required: true, always: true}
)

func stated[T comparable](o *Optional[T]) presence { return presence{set: &o.Set} }

// Field describes one field of an event or a decision.
type Field struct {
	Name     string
	Kind     spelling.Kind
	Required bool
}

// LineTypes returns the types of event that a line can send under the newest rules.
func LineTypes() []Type { return slices.Clone(lineTypes[NewestRules].words) }

// DecisionTypes returns the types of the decisions and notices.
func DecisionTypes() []Type { return slices.Clone(decisionTypes) }

// Fields returns the fields, apart from type, that an event or a decision has under the newest rules.
func Fields(t Type) []Field {
	c := codec{pass: listing, rules: NewestRules}
	if slices.Contains(decisionTypes, t) {
		(&Decision{Type: t}).code(&c, new(string))
	} else if c.eventType([]byte(t)) != "" {
		(&Event{Type: t}).code(&c)
	}
	return c.listed
}

func (c *codec) follows(flag ruleset.Flag) bool { return ruleset.Has(c.rules, flag) }

// writes begins each row. It lists the field, or writes its name and reports that its value must follow.
func (c *codec) writes(name string, kind spelling.Kind, when presence, nonZero bool) bool {
	if when.set != nil {
		nonZero = *when.set
	}
	switch {
	case c.pass == listing:
		c.listed = append(c.listed, Field{name, kind, when.required})
	case c.pass == writing && (nonZero || when.always):
		c.writeName(name)
		return true
	}
	return false
}

// reads reports whether a row is to judge the field's JSON, which is nil only for
// a required field that is missing.
func (c *codec) reads(name string, when presence) (raw []byte, ok bool) {
	if c.pass != reading {
		return nil, false
	}
	if raw = c.value(name); when.set != nil {
		*when.set = raw != nil
	}
	return raw, raw != nil || when.required
}

// readFirstWriteLast serves the two events whose released order of faults is not their order of bytes.
func (c *codec) readFirstWriteLast(rows, otherRows func()) {
	if c.pass == writing {
		rows, otherRows = otherRows, rows
	}
	rows()
	otherRows()
}

// value returns a field's JSON, or nil. It rejects a field that is given twice.
func (c *codec) value(name string) []byte {
	raw, twice := c.find(name)
	if twice && c.fault == nil {
		c.reject(Malformed, name+" is given twice; give it once")
	}
	return raw
}

func (c *codec) reject(reason Reason, detail string) {
	if c.pass == reading && c.fault == nil {
		c.fault = &Rejection{Reason: reason, Detail: detail}
	}
}

// invalid rejects a field, showing what it holds and what would be right.
func (c *codec) invalid(name, want string) {
	found := "missing"
	if raw, _ := c.find(name); raw != nil {
		found = jsonscan.Excerpt(raw)
	}
	c.reject(InvalidField, name+" is "+found+"; it must be "+want)
}
