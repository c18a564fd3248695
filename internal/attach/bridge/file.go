package bridge

import (
	"cmp"
	"errors"
	"fmt"
	"path"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/sources"
)

// The headers of a record that was copied from a folder, whose topic is its file's name.
const (
	// LineHeader has the record's line, or 0 if it stands for the whole file.
	LineHeader = "file-line"
	// RefusedHeader marks a line that the file's reader has refused.
	RefusedHeader = "file-refused"
)

// FileOptions say how to read a file for this bridge, as if it came from a topic.
func (b *Bridge) FileOptions(topic string) sources.FileOptions {
	options := b.fileOptions
	if !b.PassesThrough() {
		options.Topic, options.Columns, options.XML = topic, b.Columns(), b.reads.xml
		options.PlainText = len(b.reads.fields) == 0 && (b.reads.body || b.reads.text)
	}
	return options
}

// folderRecord maps a record that was copied from a folder.
func (p *mapper) folderRecord() {
	p.fromFile, p.file = true, brief(p.record.Topic)
	if line, _ := p.header(LineHeader); line != "" && line != "0" {
		p.file = fmt.Sprintf("%s line %s", p.file, line)
	}
	// The parts of a file's name tell no station from another, but its subfolder may.
	p.store.from.Topic = path.Dir(p.store.from.Topic)
	_, isGap := p.header(GapHeader)
	if _, refused := p.header(RefusedHeader); refused {
		p.refusedLine()
	} else if p.record.Topic != "" || isGap { // Any other only says what has been taken.
		p.message()
	}
}

// refusedLine treats a row that could not be read as any unreadable message.
func (p *mapper) refusedLine() {
	for item := range event.Decode(p.record.Value, nil) {
		if r := item.Event.Refusal; r != nil {
			unreadable := mapping.Unreadable{Cause: errors.New(r.Detail)}
			p.scope.Text, p.scope.Title, p.scope.TitleLines = unreadable, unreadable, unreadable
			p.begin(mapping.Document{Raw: r.Payload}, unreadable)
			p.fail(p.rules, r)
			p.end(cmp.Or(p.unmatched, p.own))
		}
	}
}
