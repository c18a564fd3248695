package bridge

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/spelling"
	"example.com/bcestream/internal/decode/textfile"
)

type rule struct {
	// name is for people. id is unique in the bridge, and stays when rules are added
	// if the rule has a name.
	name, id    string
	when        *mapping.Condition  // nil if not given
	each        *mapping.Expression // nil if not given
	forItems    []rule
	assignments []assignment
	emits       []emit
	refuse      *mapping.Template
	ignore      bool

	counter *counter
	effects int // the most that one body or item can have
	// What the rule's expressions read: selects in when, acts everywhere else, and reads in either.
	readsBody, actsOnBody, actsOnText, selectsByText, selectsByTopic bool
}

// assignment is a value to remember.
type assignment struct{ key, value *mapping.Template }

// New compiles a bridge's rules. The error names each rule and field at fault.
func New(c config.Bridge) (*Bridge, error) {
	b := &Bridge{name: c.Name, whyUnset: whyUnset(c.Bus), readsFolder: c.Bus.Protocol() == "file"}
	b.fileOptions.Encoding, b.fileOptions.HeaderLine = c.Encoding, c.HeaderLine
	for _, p := range c.Placeholders {
		b.placeholders = append(b.placeholders, string(spelling.TrimID([]byte(p))))
	}
	var faults [3]error
	b.verdicts, faults[0] = compileVerdicts(c.Verdicts)
	b.codePage, faults[1] = textfile.CodePage(c.Encoding)
	switch {
	case isSparkplugTopic(c.Topic):
		faults[2] = errSparkplug
	case c.HeaderLine < 0:
		faults[2] = fmt.Errorf("header_line is %d; lines count from 1", c.HeaderLine)
	case len(c.Rules) == 0 && len(c.Placeholders)+len(b.verdicts.meanings) > 0:
		faults[2] = errors.New("rules is missing, so events pass through unchanged; give rules, or remove placeholders and verdicts")
	}
	var ruleFaults []error
	b.rules, ruleFaults = b.compileRules(c.Rules, "")
	var all []error
	for _, err := range append(faults[:], ruleFaults...) {
		if err != nil {
			all = append(all, fmt.Errorf("bridge %s: %w", c.Name, err))
		}
	}
	if all != nil {
		return nil, errors.Join(all...)
	}
	if len(b.rules) == 0 {
		b.own = b.counter("(passed through)")
	} else {
		b.unmatched = b.counter("(no rule)")
	}
	b.empty, b.gap = b.counter("(empty)"), b.counter("(gap)")
	return b, nil
}

// compileRules compiles a bridge's rules, or one rule's rules for its items.
func (b *Bridge) compileRules(sources []config.Rule, parent string) (rules []rule, faults []error) {
	for i, source := range sources {
		number := strconv.Itoa(i + 1)
		r := rule{name: "rule " + number, id: parent + cmp.Or(brief(source.Name), number), ignore: source.Ignore}
		if source.Name != "" {
			r.name = "rule " + strconv.Quote(brief(source.Name))
		}
		r.counter = b.counter(r.id)
		if err := b.compileRule(&r, source); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", r.name, err))
		} else if r.when == nil && i < len(sources)-1 {
			faults = append(faults, fmt.Errorf("%s has no when, so the rules after it never apply: only the first rule that matches does", r.name))
		}
		rules = append(rules, r)
	}
	return rules, faults
}

func (b *Bridge) compileRule(r *rule, c config.Rule) (err error) {
	acts, refuses, delegates := len(c.Emit)+len(c.Remember) > 0, c.Refuse != "", len(c.Rules) > 0
	switch {
	case !acts && !refuses && !c.Ignore && !delegates:
		return errors.New("it does nothing; give emit, remember, refuse or ignore")
	case c.Ignore && refuses, (c.Ignore || refuses) && (acts || c.Each != ""):
		return errors.New("ignore and refuse go only with name and when")
	case delegates && (acts || strings.TrimSpace(c.Each) == ""):
		return errors.New("rules needs each, and goes in place of emit and remember")
	}
	if r.when, err = expression("when", c.When, mapping.CompileCondition); err != nil {
		return err
	}
	if r.each, err = expression("each", c.Each, mapping.IDs.Compile); err != nil {
		return err
	}
	if slices.ContainsFunc(c.Rules, func(forItem config.Rule) bool { return forItem.Each != "" || forItem.Rules != nil }) {
		return errors.New("a rule for items takes no each or rules of its own")
	}
	var faults []error
	r.forItems, faults = b.compileRules(c.Rules, r.id+"/")
	if err := errors.Join(append(faults, r.compileActions(c))...); err != nil {
		return err
	}
	b.reads.add(r)
	return nil
}

func (r *rule) compileActions(c config.Rule) (err error) {
	r.effects = len(c.Emit) + len(c.Remember)
	for _, forItem := range r.forItems {
		r.effects = max(1, r.effects, forItem.effects)
	}
	if c.Refuse != "" {
		r.refuse, err = template("refuse", c.Refuse, mapping.Anything)
		return err
	}
	for _, source := range c.Remember {
		var a assignment
		if source.Key == "" {
			return errors.New("remember: key is missing")
		}
		if a.key, err = template("remember: key", source.Key, mapping.IDs); err != nil {
			return err
		}
		if a.value, err = template("remember: value", source.Value, mapping.IDs); err != nil {
			return err
		}
		r.assignments = append(r.assignments, a)
	}
	for _, source := range c.Emit {
		e, err := compileEmit(source)
		if err != nil {
			return err
		}
		r.emits = append(r.emits, e)
	}
	return nil
}

func expression[E any](key, source string, compile func(string) (*E, error)) (*E, error) {
	if source = strings.TrimSpace(source); source == "" {
		return nil, nil
	}
	if strings.HasPrefix(source, "${") {
		return nil, fmt.Errorf("%s is an expression as a whole; write it without ${ }", key)
	}
	e, err := compile(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return e, nil
}

func template(key, source string, use mapping.Use) (*mapping.Template, error) {
	t, err := use.CompileTemplate(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return t, nil
}

// fold gives the form in which words are compared.
func fold(word string) string { return strings.ToLower(strings.TrimSpace(word)) }
