package bridge

import (
	"slices"
	"strings"

	"example.com/bcestream/internal/attach/mapping"
)

// reads is what a bridge's rules use of a message, as their text shows it.
type reads struct {
	fields     []string // of the body
	body, text bool     // body or body_text, in any way
	key, xml   bool
	headers    []mapping.Path
	remembers  bool
	oneWay     bool // some rule can make a lot one-way
}

// add notes what a compiled rule reads, both in the rule and in all.
func (all *reads) add(r *rule) {
	var selects, acts []mapping.Path
	if r.when != nil {
		selects = r.when.Reads()
	}
	if r.each != nil {
		acts = slices.Clone(r.each.Reads())
	}
	if r.refuse != nil {
		acts = append(acts, r.refuse.Reads()...)
	}
	for _, a := range r.assignments {
		acts, all.remembers = slices.Concat(acts, a.key.Reads(), a.value.Reads()), true
	}
	for _, e := range r.emits {
		for _, f := range e.fields {
			acts, all.oneWay = append(acts, f.template.Reads()...), all.oneWay || f.name == "one_way"
		}
	}
	r.actsOnBody, r.selectsByTopic = uses(acts, "body", "data", "xpath"), uses(selects, "topic")
	r.actsOnText, r.selectsByText = uses(acts, "body_text"), uses(selects, "body_text")
	for i := range r.forItems {
		forItem := &r.forItems[i]
		r.actsOnBody, r.actsOnText = r.actsOnBody || forItem.readsBody, r.actsOnText || forItem.actsOnText || forItem.selectsByText
		forItem.selectsByTopic = forItem.selectsByTopic || r.selectsByTopic
	}
	r.readsBody = r.actsOnBody || uses(selects, "body", "data", "xpath")
	all.body, all.text = all.body || r.readsBody, all.text || r.actsOnText || r.selectsByText
	all.key = all.key || uses(slices.Concat(selects, acts), "key")
	all.xml = all.xml || uses(slices.Concat(selects, acts), "xpath")

	for _, path := range slices.Concat(selects, acts) {
		if path[0] == mapping.HeaderRead {
			all.headers = append(all.headers, path)
			continue
		}
		// Any other name is a variable, which may stand for the body.
		if len(path) == 2 && !slices.Contains([]string{"data", "item", "item_value", "title"}, path[0]) && !slices.Contains(all.fields, path[1]) {
			all.fields = append(all.fields, path[1])
		}
	}
}

func uses(paths []mapping.Path, names ...string) bool {
	return slices.ContainsFunc(paths, func(p mapping.Path) bool { return slices.Contains(names, p[0]) })
}

// PassesThrough reports whether the bridge reads our own events.
func (b *Bridge) PassesThrough() bool { return len(b.rules) == 0 }

// Columns returns the fields of the body that the rules read by name.
func (b *Bridge) Columns() []string { return b.reads.fields }

// ReadsKey reports whether a rule reads the Kafka key.
func (b *Bridge) ReadsKey() bool { return b.reads.key }

// SetsOneWay reports whether a rule can make a lot one-way.
func (b *Bridge) SetsOneWay() bool { return b.reads.oneWay }

// ReadsHeader reports whether a header, in lower case, can change what the bridge makes of a message.
func (b *Bridge) ReadsHeader(name string) bool {
	if b.PassesThrough() && (strings.HasPrefix(name, "ce-") || strings.HasPrefix(name, "ce_")) {
		return true
	}
	return name == ValueSchemaHeader || slices.ContainsFunc(b.reads.headers, func(p mapping.Path) bool { return p.ReadsHeader(name) })
}

// SkipsEmpty reports whether no rule can ask for a message without a body.
func (b *Bridge) SkipsEmpty() bool { return !b.reads.text }
