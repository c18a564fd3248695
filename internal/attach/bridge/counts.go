package bridge

import (
	"slices"
	"sync/atomic"
)

// Count says what became of the bodies, or the items, that one rule of a bridge
// has taken since the process started.
type Count struct {
	Bridge string `json:"bridge"`
	// Rule is its name or number. A rule for items follows its parent's, after a
	// slash. Words in brackets stand for what reached no rule.
	Rule string `json:"rule"`
	// Mapped ones made an event or changed a remembered value. Refused ones were
	// refused in whole or in part.
	Mapped  uint64 `json:"mapped"`
	Ignored uint64 `json:"ignored"`
	Refused uint64 `json:"refused"`
}

type counter struct {
	rule                     string
	mapped, ignored, refused atomic.Uint64
}

// counter is for compiling. Rules of one name share theirs.
func (b *Bridge) counter(rule string) *counter {
	if i := slices.IndexFunc(b.counters, func(c *counter) bool { return c.rule == rule }); i >= 0 {
		return b.counters[i]
	}
	b.counters = append(b.counters, &counter{rule: rule})
	return b.counters[len(b.counters)-1]
}

func (c *counter) add(effects []Effect) {
	switch {
	case slices.ContainsFunc(effects, func(e Effect) bool { return e.Event != nil && e.Event.Refusal != nil }):
		c.refused.Add(1)
	case len(effects) > 0:
		c.mapped.Add(1)
	default:
		c.ignored.Add(1)
	}
}

// Counts returns a count for each rule, in their order.
func (b *Bridge) Counts() []Count {
	counts := make([]Count, len(b.counters))
	for i, c := range b.counters {
		counts[i] = Count{b.name, c.rule, c.mapped.Load(), c.ignored.Load(), c.refused.Load()}
	}
	return counts
}
