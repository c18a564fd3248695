package bridge

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/spelling"
	"example.com/bcestream/pipeline"
)

// The invariant of this file: a remembered value is used only if no message that
// may have changed it has gone unread since it was set. Otherwise a station that
// has moved on would add its chips to the lot that it has left.
//
// Whatever can be read of an unread message narrows down which values it may have
// changed. If the key can be read, that key's value is marked as stale. Otherwise an
// invalidation is stored, and each recall checks its value against the invalidations.

// distrust makes stale whatever the body or the item in hand would have remembered,
// under every rule that may match it.
func (p *mapper) distrust(rules []rule, cause string) {
	if !p.reads.remembers {
		return
	}
	// Mapping the message may have used up the steps of p.scope. So the rules are tried
	// again in a second scope, which has a budget of steps of its own.
	if p.secondScope == nil {
		p.secondScope = &mapping.Scope{
			Topic: p.scope.Topic, Key: p.scope.Key, Time: p.scope.Time, Headers: p.scope.Headers, Recall: p.scope.Recall,
			Placeholders: p.placeholders,
		}
	}
	s, body := p.secondScope, p.outcome.body
	s.Form, s.Text, s.Title, s.TitleLines = p.scope.Form, p.scope.Text, p.scope.Title, p.scope.TitleLines
	if text, ok := body.(string); ok && jsonscan.EncodedTwice([]byte(text)) != nil {
		inner, _ := mapping.Parse([]byte(text))
		if object, ok := inner.(map[string]any); ok {
			body = object
		}
	}
	s.SetBody(body)
	s.Item, s.ItemValue, s.Index, s.Node = p.scope.Item, p.scope.ItemValue, p.scope.Index, p.scope.Node
	p.distrustRules(rules, s, cause)
}

func (p *mapper) distrustRules(rules []rule, s *mapping.Scope, cause string) {
	for i := range rules {
		r := &rules[i]
		matches, open := true, error(nil)
		if r.when != nil {
			matches, open = r.when.Holds(s)
		}
		if !matches && open == nil && r.when.NearMiss(s) == nil {
			continue
		}
		if r.each != nil {
			p.distrustItems(r, s, cause)
		} else {
			p.distrustAssignments(r, s, cause)
		}
		if matches {
			return
		}
	}
}

var errUnknownItem = errors.New("the item is not known")

// distrustItems treats the items of a rule's each as unknown, so that every rule for
// items may have matched.
func (p *mapper) distrustItems(r *rule, s *mapping.Scope, cause string) {
	s.Item = mapping.Unreadable{Cause: errUnknownItem}
	s.ItemValue = s.Item
	p.distrustAssignments(r, s, cause)
	for i := range r.forItems {
		p.distrustAssignments(&r.forItems[i], s, cause)
	}
}

func (p *mapper) distrustAssignments(r *rule, s *mapping.Scope, cause string) {
	for _, a := range r.assignments {
		p.distrustAssignment(r, a, s, cause)
	}
}

func (p *mapper) distrustAssignment(r *rule, a assignment, s *mapping.Scope, cause string) {
	cause = p.mayHaveChanged(cause)
	_, itemIsUnknown := s.Item.(mapping.Unreadable)
	if key, err := p.assignedText(s, a.key, spelling.Name); err == nil && (!itemIsUnknown || !uses(a.key.Reads(), "index")) {
		p.store.remember(key, stale(cause), r.id)
		p.note("no longer trusts %q", key)
		return
	}
	d := invalidation{source: p.store.from, Cause: cause}
	if d.Prefix, d.Suffix = a.key.Affixes(); r.selectsByTopic {
		d.Rule = r.id
	}
	p.store.invalidate(d)
	p.note("no longer trusts the values that %s may have changed", r.name)
}

func (p *mapper) mayHaveChanged(cause string) string {
	return brief(fmt.Sprintf("the message at position %d may have changed it, but was refused: %s", p.record.Offset, cause))
}

// source is where a message came from. An empty part is not known.
type source struct {
	Topic string `json:"topic,omitempty"`
	Key   string `json:"key,omitempty"` // hashed, since it may be long or binary
}

func sourceOf(record pipeline.Record) source {
	s := source{Topic: brief(record.Topic)}
	if len(record.Key) > 0 {
		s.Key = strconv.FormatUint(xxhash.Sum64(record.Key), 36)
	}
	return s
}

// invalidation stands for a message that may have changed values under unknown keys.
type invalidation struct {
	// Number counts the partition's invalidations. It applies to values set before it.
	Number uint64 `json:"n"`
	source
	// The keys that the message could have given begin and end with these.
	Prefix string `json:"prefix,omitempty"`
	Suffix string `json:"suffix,omitempty"`
	// Rule is the rule that would have remembered, if it selects by topic.
	Rule string `json:"rule,omitempty"`
	// OnlyAtMostOnce spares the values that were set by other messages.
	OnlyAtMostOnce bool   `json:"only_at_most_once,omitempty"`
	Cause          string `json:"cause"`
}

// spoils reports whether the invalidation applies to a value that is now being recalled.
//
// No setting says which part of a topic or Kafka key names a station. But the message
// that set the value and the message that recalls it come from one station, so a part
// in which those two differ cannot name it. The unread message is known to come from
// another station only if it differs in a part on which those two agree.
func (d invalidation) spoils(key string, set setting, recalling source) bool {
	isOtherStation := func(setter, reader, unread string) bool {
		return setter == reader && setter != "" && unread != "" && unread != setter
	}
	switch {
	case d.Number <= set.Invalidations, !strings.HasPrefix(key, d.Prefix), !strings.HasSuffix(key, d.Suffix):
		return false
	case d.OnlyAtMostOnce && !set.AtMostOnce, isOtherStation(set.Key, recalling.Key, d.Key):
		return false
	case d.Rule != "" && d.Rule != set.Rule:
		return true // The unread message is of another kind, so its topic may differ even at the same station.
	}
	setter, reader, unread := levels(set.Topic), levels(recalling.Topic), levels(d.Topic)
	for i := range min(len(setter), len(reader), len(unread)) {
		if isOtherStation(setter[i], reader[i], unread[i]) {
			return false
		}
	}
	return true
}

func levels(topic string) []string {
	return strings.FieldsFunc(topic, func(r rune) bool { return r == '.' || r == '/' })
}

// maxInvalidations bounds a partition's list. Beyond it two become one that covers
// both, which can only make the bridge refuse more.
const maxInvalidations = 128

// withInvalidation returns a new list, in the order of the numbers.
func withInvalidation(invalidations []invalidation, d invalidation) []invalidation {
	d.Number = lastNumber(invalidations) + 1
	invalidations = slices.DeleteFunc(slices.Clone(invalidations), func(old invalidation) bool { return d.merge(old) == d })
	if len(invalidations) < maxInvalidations {
		return append(invalidations, d)
	}
	// Most likely one topic's messages each have another key.
	if i := slices.IndexFunc(invalidations, func(old invalidation) bool { return old.Topic == d.Topic }); i >= 0 {
		d = d.merge(invalidations[i])
		return append(slices.Delete(invalidations, i, i+1), d)
	}
	invalidations[1] = invalidations[1].merge(invalidations[0])
	return append(invalidations[1:], d)
}

// merge returns an invalidation that spoils whatever d or an older one does.
func (d invalidation) merge(old invalidation) invalidation {
	shared := func(a, b string) string {
		if a != b {
			return ""
		}
		return a
	}
	if d.Topic = shared(d.Topic, old.Topic); d.Rule != old.Rule {
		d.Topic = ""
	}
	d.Key, d.Prefix, d.Suffix = shared(d.Key, old.Key), shared(d.Prefix, old.Prefix), shared(d.Suffix, old.Suffix)
	d.OnlyAtMostOnce = d.OnlyAtMostOnce && old.OnlyAtMostOnce
	return d
}

func lastNumber(invalidations []invalidation) uint64 {
	if len(invalidations) == 0 {
		return 0
	}
	return invalidations[len(invalidations)-1].Number
}

// brief bounds text that is stored or sent along.
func brief(text string) string {
	const limit = 256
	return strings.ToValidUTF8(text[:min(len(text), limit)], "")
}
