package bridge

import (
	"fmt"
	"strconv"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/spelling"
)

// body applies the first rule that matches the body in hand, and returns the
// counter that it belongs to.
func (p *mapper) body() *counter {
	r, err := p.match(p.rules)
	if broken, ok := p.scope.Body.(mapping.Unreadable); ok && p.scope.Form != mapping.XML && (r == nil || err != nil || r.actsOnBody) {
		p.fail(p.rules, rejection(event.Malformed, broken.Cause))
		return p.unmatched
	}
	if r == nil {
		p.refuse(&event.Rejection{Reason: event.UnknownType, Detail: fmt.Sprintf(
			"no rule matches this message on %s; add one, or end the rules with \"- ignore: true\"", mapping.Show(p.record.Topic))})
		return p.unmatched
	}
	p.outcome.Rule, p.place = r.name, r.name
	if err != nil {
		p.fail(p.rules, rejection(event.InvalidField, fmt.Errorf("when: %w", err)))
	} else if r.each != nil {
		p.each(r)
	} else {
		p.act(r)
	}
	return r.counter
}

// match returns the first rule that matches or cannot be judged, if any.
//
// Before a last rule ignores everything else, a rule that missed only by a spelling
// counts as one that cannot be judged. Otherwise a "STARTED" among the "started" would
// vanish, and its station would go on filling the old lot.
func (p *mapper) match(rules []rule) (*rule, error) {
	for i := range rules {
		r := &rules[i]
		if r.when == nil {
			if r.ignore {
				if missed, err := p.nearMiss(rules[:i]); err != nil {
					return missed, err
				}
			}
			return r, nil
		}
		if matches, err := r.when.Holds(&p.scope); matches || err != nil {
			return r, err
		}
	}
	return p.nearMiss(rules)
}

func (p *mapper) nearMiss(rules []rule) (*rule, error) {
	for i := range rules {
		if r := &rules[i]; !r.ignore {
			if err := r.when.NearMiss(&p.scope); err != nil {
				return r, err
			}
		}
	}
	return nil, nil
}

// each takes a rule's items in order, so that what one remembers holds for the next.
func (p *mapper) each(r *rule) {
	items, values, nodes, err := p.items(r)
	if err == nil && p.made+len(items)*r.effects > maxFanOut {
		err = errFanOut
	}
	if err != nil {
		p.fail(p.rules, rejection(event.InvalidField, fmt.Errorf("each: %w", err)))
		return
	}
	document := p.scope.Node
	for i, item := range items {
		p.scope.Item, p.scope.Index, p.place = item, i, r.name+": item "+strconv.Itoa(i)
		if values != nil {
			p.scope.ItemValue = values[item.(string)]
		} else if nodes != nil {
			p.scope.Node = nodes[i]
		}
		if r.forItems == nil {
			p.act(r)
		} else {
			p.item(r)
		}
		if p.scope.Exhausted() { // This item was refused for lack of steps, and the later items stay unread.
			p.scope.Node = document
			p.distrust(p.rules, mapping.ErrOverLimit.Error())
			return
		}
	}
}

// items returns the elements of a list, or the keys of an object and the object, or
// the texts of XML's nodes and the nodes.
func (p *mapper) items(r *rule) (items []any, values map[string]any, nodes []mapping.Node, err error) {
	value, nodes, err := r.each.Items(&p.scope)
	if err != nil {
		return nil, nil, nil, err
	}
	if values, _ = value.(map[string]any); values != nil {
		value = p.document.Keys(values)
	}
	items, ok := mapping.List(value)
	if !ok {
		err = fmt.Errorf("%s is %s; it must be a list or an object", r.each, mapping.Show(value))
	}
	return items, values, nodes, err
}

// item applies the first of a rule's own rules that matches the item in hand.
func (p *mapper) item(parent *rule) {
	before := len(p.effects)
	r, err := p.match(parent.forItems)
	if r == nil {
		p.refuse(&event.Rejection{Reason: event.UnknownType, Detail: `no rule matches this item; add one, or end the rules with "- ignore: true"`})
		return
	}
	if p.place += ": " + r.name; err != nil {
		p.fail(parent.forItems, rejection(event.InvalidField, fmt.Errorf("when: %w", err)))
	} else {
		p.act(r)
	}
	r.counter.add(p.effects[before:])
}

func (p *mapper) act(r *rule) {
	if p.made += r.effects; p.made > maxFanOut {
		refusal := rejection(event.OverLimit, errFanOut)
		p.refuse(refusal)
		p.distrustAssignments(r, &p.scope, refusal.Detail)
		return
	}
	if r.refuse != nil {
		cause, err := r.refuse.Text(&p.scope, nil)
		if err != nil {
			cause = "refuse: " + err.Error()
		}
		p.refuse(&event.Rejection{Reason: event.InvalidField, Detail: cause})
	}
	for _, a := range r.assignments {
		if err := p.remember(r, a); err != nil {
			refusal := rejection(event.InvalidField, fmt.Errorf("remember: %w", err))
			p.refuse(refusal)
			p.distrustAssignment(r, a, &p.scope, refusal.Detail)
		}
	}
	for i := range r.emits {
		p.emit(&r.emits[i])
	}
}

// fail refuses a body or an item of which it is not known what the rules would
// have made, and so what they would have remembered.
func (p *mapper) fail(rules []rule, r *event.Rejection) {
	p.refuse(r)
	p.distrust(rules, r.Detail)
}

func (p *mapper) remember(r *rule, a assignment) error {
	key, err := p.assignedText(&p.scope, a.key, spelling.Name)
	if err != nil {
		return fmt.Errorf("key: %w", err)
	}
	value, err := a.value.Value(&p.scope)
	if _, constant := a.value.Constant(); constant {
		value = mapping.Flag(value)
	}
	if _, isFlag := value.(bool); !isFlag {
		// Only the field that a value is used in says how to judge it as a cell.
		value, err = p.assignedText(&p.scope, a.value, spelling.Text)
	}
	if err != nil {
		return fmt.Errorf("value: %w", err)
	}
	p.store.remember(key, value, r.id)
	p.note("remembers %q = %#v", key, value)
	return nil
}

func (p *mapper) assignedText(scope *mapping.Scope, t *mapping.Template, cell spelling.Kind) (string, error) {
	text, err := t.ID(scope, cell)
	if len(text) > event.MaxIDBytes {
		return "", fmt.Errorf("%w: it has %d bytes, and may have %d", mapping.ErrOverLimit, len(text), event.MaxIDBytes)
	}
	return text, err
}

func (p *mapper) note(format string, args ...any) {
	p.effects = append(p.effects, Effect{Note: fmt.Sprintf(format, args...)})
}
