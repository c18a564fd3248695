package bridge

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strings"
	"unicode/utf8"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/spelling"
	"example.com/bcestream/internal/decode/textfile"
)

var errSparkplug = errors.New("a bridge cannot read Sparkplug B, whose Protobuf names its metrics by aliases; " +
	"have the gateway publish JSON on another topic")

// bodies yields each document of the message with the body that it holds, freed
// of its wrappings. It sets what the scope knows of the message as a whole.
func (p *mapper) bodies() iter.Seq2[mapping.Document, any] {
	return func(yield func(mapping.Document, any) bool) {
		text, err := p.unwrap()
		if p.reads.text {
			p.scope.Text = string(text)
		}
		title, isRow := p.header(textfile.RowHeader)
		switch {
		case err != nil:
			p.scope.Text = mapping.Unreadable{Cause: err}
			yield(mapping.Document{Raw: p.record.Value}, p.scope.Text)
		case len(text) == 0:
		case isRow && p.fromFile:
			row := p.parser.Row(text)
			p.scope.Row = text
			p.setTitle(title)
			yield(row, row.Value)
		case text[0] == '<':
			yield(mapping.Document{Raw: text}, mapping.Unreadable{Cause: p.openXML(text)})
		case isJSON(text):
			for d := range p.parser.Documents(text) {
				if body := p.payload(d.Value); body != nil && !yield(d, body) {
					return
				}
			}
		default:
			p.plainBodies(text, yield)
		}
	}
}

var errXML = errors.New("the message looks like XML, which has no body; a rule reads it with xpath()")

// openXML returns why the rules cannot read the document as a body.
func (p *mapper) openXML(text []byte) (err error) {
	if p.reads.xml {
		if p.scope.Node, err = mapping.ParseXML(text); err != nil {
			p.scope.Text = mapping.Unreadable{Cause: err}
			return err
		}
		p.scope.Form = mapping.XML
	}
	return errXML
}

func (p *mapper) setTitle(header string) {
	if header != p.titleHeader {
		parsed, _ := mapping.Parse([]byte(header)) // as the file's reader wrote it
		p.title, _ = parsed.(map[string]any)
		p.titleHeader = header
	}
	p.scope.Form, p.scope.Title, p.scope.TitleLines = mapping.TableRow, p.title["labels"], p.title["lines"]
}

// unwrap returns the text of the message, in UTF-8 and without framing.
func (p *mapper) unwrap() (text []byte, err error) {
	message := p.record.Value
	if len(message) > event.MaxMessageBytes {
		return nil, fmt.Errorf("%w: the message has more than 1 MiB", mapping.ErrOverLimit)
	}
	if cause, unreadable := p.header(unreadableHeader); unreadable {
		return nil, errors.New(cause)
	}
	if frame := p.frames.Value; frame.Schema != nil {
		text, err = frame.Schema.JSON(frame.Body)
		return trim(text), err
	}
	if _, named := p.header(ValueSchemaHeader); named && len(message) > 0 && !startsAsJSON(message) {
		// A short Avro body can pass for plain text.
		return nil, needsSchema("with its schema id in a header")
	}
	if bytes.HasPrefix(message, []byte("\x1f\x8b")) {
		if message, err = gunzip(message); err != nil {
			return nil, err
		}
	}
	if p.reads.xml && textfile.IsXML(message) && !p.fromFile {
		return textfile.XML(message, p.codePage)
	}
	if p.codePage != nil && !p.fromFile && !bytes.HasPrefix(message, []byte(jsonscan.ByteOrderMark)) {
		if message, err = p.codePage.NewDecoder().Bytes(message); err != nil {
			return nil, fmt.Errorf("the message is not in the bridge's encoding: %w", err)
		}
	}
	if text = trim(message); len(text) == 0 || startsAsJSON(text) {
		return text, nil
	}
	if len(message) > idPrefixBytes && message[0] == 0 && startsAsJSON(trim(message[idPrefixBytes:])) {
		return trim(message[idPrefixBytes:]), nil
	}
	if isSparkplugTopic(p.record.Topic) {
		return nil, errSparkplug
	}
	if err := foreignFormat(message); err != nil {
		return nil, err
	}
	if isJSON(text) {
		return text, nil
	}
	return spelling.TrimID(message), nil
}

func gunzip(packed []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, fmt.Errorf("broken gzip: %w", err)
	}
	plain, err := io.ReadAll(io.LimitReader(r, mapping.MaxExpandedBytes+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("broken gzip: %w", err)
	case len(plain) > mapping.MaxExpandedBytes:
		return nil, fmt.Errorf("%w: the gzipped message expands to more than 8 MiB", mapping.ErrOverLimit)
	}
	return plain, nil
}

func trim(text []byte) []byte {
	return bytes.Trim(bytes.TrimRight(bytes.TrimPrefix(text, []byte(jsonscan.ByteOrderMark)), "\x00"), " \t\r\n")
}

func startsAsJSON(text []byte) bool {
	return len(text) > 1 && (text[0] == '{' || text[0] == '[') && !bytes.ContainsFunc(text[:min(len(text), 4)], isControl)
}

func isControl(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' }

// bracketedID is a GUID, or a barcode in the format of ISO/IEC 15434.
var bracketedID = regexp.MustCompile(`^(\{[0-9A-Fa-f]{8}-|\[\)>)`)

// isJSON reports text that is meant as objects or arrays, even if it is broken.
// Taken for plain text, a broken object could become an id.
func isJSON(text []byte) bool {
	return (text[0] == '{' || text[0] == '[') && !bracketedID.Match(text) || bytes.Contains(text, []byte("\n{\""))
}

// isSparkplugTopic also knows the subject that a NATS server makes of the topic.
func isSparkplugTopic(topic string) bool {
	return strings.HasPrefix(topic, "spBv1.0/") || strings.HasPrefix(topic, "spBv1//0.")
}

// foreignFormat says what a message appears to be, if that is not text.
func foreignFormat(message []byte) error {
	starts := func(prefix string) bool { return bytes.HasPrefix(message, []byte(prefix)) }
	id := spelling.TrimID(message)
	switch {
	case starts("Obj\x01"):
		return looksLike("an Avro container file")
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"):
		return looksLike("an Excel workbook or a ZIP archive")
	case starts("\xc3\x01"):
		return looksLike("Avro (single-object encoding)")
	case starts("\xff\xfe"), starts("\xfe\xff"), isWide(message):
		return looksLike("UTF-16")
	case len(id) == 0 && len(message) > idPrefixBytes && message[0] == 0:
		return needsSchema(fmt.Sprintf("behind a schema-registry prefix (schema id %d)", binary.BigEndian.Uint32(message[1:])))
	case hasGUIDPrefix(message):
		return needsSchema("behind a schema-registry prefix (a schema's GUID)")
	case len(message) > 8 && message[0] == 0x08 && message[1] >= 0x80 && message[7] == 0x12:
		return errSparkplug // a time in milliseconds, then the metrics
	case len(id) == 0 && IsBinary(message), IsBinary(id):
		return looksLike("a binary format such as Protobuf or Avro")
	case len(id) == 0:
		return errors.New("the message is empty but for a scanner's framing")
	}
	return nil
}

// hasGUIDPrefix reports the byte 1 and a schema's GUID. A scanner's frame can begin with
// the same byte, but text follows it there.
func hasGUIDPrefix(message []byte) bool {
	if len(message) < guidPrefixBytes || message[0] != 1 {
		return false
	}
	end := guidPrefixBytes
	for end < len(message) && !utf8.RuneStart(message[end]) {
		end++
	}
	return IsBinary(message[1:end]) || !utf8.Valid(message[1:end])
}

// isWide reports UTF-16 without a mark. Cut at its first NUL, it would be one letter.
func isWide(m []byte) bool {
	return len(m) >= 4 && (m[0] >= ' ' && m[1] == 0 && m[2] >= '\t' && m[3] == 0 || m[0] == 0 && m[1] >= ' ' && m[2] == 0 && m[3] >= '\t')
}

// IsBinary reports control characters other than those that frame scans, separate
// a barcode's parts or fill a file.
func IsBinary(text []byte) bool {
	return bytes.ContainsFunc(text, func(r rune) bool { return isControl(r) && !strings.ContainsRune("\x00\x02\x03\x04\x1a\x1c\x1d\x1e", r) })
}

func looksLike(format string) error {
	return errors.New("the message looks like " + format + "; a bridge reads JSON, XML, plain text, or Avro with a registry's schema id")
}

func needsSchema(framing string) error {
	return errors.New("the message looks like Avro or Protobuf " + framing + "; to read Avro, give the bridge a registry, or map a --schema")
}
