package bridge

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/spelling"
	"example.com/bcestream/pipeline"
)

// maxFieldsSeen bounds the names that a Trial keeps for its report.
const maxFieldsSeen = 50

// Trial is the Mapper of a command that tries a bridge on files. It is for one
// goroutine.
type Trial struct {
	Bridge *Bridge
	// Topic is that of a line which the file's reader has refused, and so has none.
	Topic string
	// TopicIsFile says that Topic is a folder's pattern, and that the rules see each file's name instead.
	TopicIsFile bool
	// Whole says that the records are messages as a bus would give them, and not
	// those of sources.File.
	Whole bool
	// Schemas, if not nil, decode the records.
	Schemas Schemas
	// Show, if not nil, is told what became of each record. It must not keep the outcomes.
	Show func([]Outcome)

	mapper          mapper
	file            string // the topic of the file in hand, if TopicIsFile
	bodies, ignored int
	rules           []string // that ignored some
	fields          []string // of the bodies, while all are ignored
	misspelt        bool
}

// Begin says which file the next records come from.
func (t *Trial) Begin(path string) {
	if t.TopicIsFile {
		levels := strings.Split(filepath.ToSlash(path), "/")
		t.file = strings.Join(levels[max(0, len(levels)-1-strings.Count(t.Topic, "/")):], "/")
	}
}

// Map is that of the bridge's own Mapper, and also takes the file's own refusals.
func (t *Trial) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	refused := record.Topic == "" && !t.Bridge.PassesThrough()
	if t.file != "" {
		record.Topic = t.file
	} else if refused {
		record.Topic = t.Topic
	}
	p := &t.mapper
	p.Bridge, p.schemas = t.Bridge, t.Schemas
	if err := p.start(record, memory); err != nil {
		return nil, err
	}
	if p.fromFile = !t.Whole; refused {
		p.refusedLine()
	} else {
		p.message()
	}
	if t.Show != nil {
		t.Show(p.outcomes)
	}
	messages, err := p.finish()
	for _, o := range p.outcomes {
		t.tally(o)
		t.misspelt = t.misspelt || t.ignored == t.bodies && p.missedByAName(o.body)
	}
	return messages, err
}

// missedByAName reports a body that a rule would take if its fields were spelt as the
// rules spell them.
func (p *mapper) missedByAName(body any) bool {
	object, _ := body.(map[string]any)
	respelt := maps.Clone(object)
	for _, name := range slices.Sorted(maps.Keys(object)) {
		for _, read := range p.Columns() {
			if _, given := respelt[read]; !given && spelling.LooseName(name) == spelling.LooseName(read) {
				respelt[read] = object[name]
			}
		}
	}
	if len(respelt) == len(object) {
		return false
	}
	p.scope.SetBody(respelt)
	r, _ := p.match(p.rules)
	return r != nil && !r.ignore
}

func (t *Trial) tally(o Outcome) {
	if t.bodies++; len(o.Effects) > 0 {
		return
	}
	if t.ignored++; !slices.Contains(t.rules, o.Rule) {
		t.rules = append(t.rules, o.Rule)
	}
	if object, _ := o.body.(map[string]any); len(t.fields) < maxFieldsSeen && t.ignored == t.bodies {
		for _, name := range slices.Sorted(maps.Keys(object)) {
			if len(t.fields) < maxFieldsSeen && !slices.Contains(t.fields, name) {
				t.fields = append(t.fields, name)
			}
		}
	}
}

// Bodies counts the messages and rows so far.
func (t *Trial) Bodies() int { return t.bodies }

// SomeIgnored says so if the rules ignored some bodies but not all, and is otherwise empty.
func (t *Trial) SomeIgnored() string {
	if t.ignored == 0 || t.ignored == t.bodies {
		return ""
	}
	return fmt.Sprintf("%s ignored %d of %d messages or rows", strings.Join(t.rules, " and "), t.ignored, t.bodies)
}

// AllIgnored says so if every body was ignored, and is otherwise empty. misspelt
// is true if the cause is a field that the rules spell in another way.
func (t *Trial) AllIgnored() (report string, misspelt bool) {
	if t.bodies == 0 || t.ignored < t.bodies {
		return "", false
	}
	report = fmt.Sprintf("everything was ignored: %s took all %d messages or rows", strings.Join(t.rules, " and "), t.bodies)
	seen := slices.Sorted(slices.Values(t.fields))
	if len(seen) == 0 {
		return report, false
	}
	report += ". Their fields are " + showAll(seen)
	if read := t.Bridge.Columns(); len(read) > 0 {
		report += "; the rules read " + showAll(read)
	}
	return report, t.misspelt
}

func showAll(names []string) string {
	shown := make([]string, len(names))
	for i, name := range names {
		shown[i] = mapping.Show(name)
	}
	return strings.Join(shown, ", ")
}
