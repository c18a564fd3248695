package evidence

import (
	"bufio"
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	stdjson "encoding/json" // whose omitempty also omits 0 and false
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/klauspost/compress/s2"
)

// MaxBytes bounds the input of Read. It leaves room for the largest lot with
// ids of ordinary length.
const MaxBytes int64 = 4 << 30

// Digest is the SHA-256 of a document without its signature, in the canonical form of RFC 8785.
type Digest [sha256.Size]byte

// List is one of a document's lists, whose items are made only as they are written.
type List iter.Seq2[jsontext.Value, error]

// ListOf returns a List of these items.
func ListOf[T Test | []string | Drawn | Correction](items iter.Seq[T]) List {
	return func(yield func(jsontext.Value, error) bool) {
		for item := range items {
			if !yield(stdjson.Marshal(item)) {
				return
			}
		}
	}
}

// digestOf takes a document's members in the canonical order, a list an item at a time, so
// that no copy of a large document is made. No name may be in both maps.
func digestOf(values map[string]jsontext.Value, lists map[string]List) (digest Digest, _ error) {
	hash := sha256.New()
	var scratch jsontext.Value
	add := func(before string, value jsontext.Value) error {
		scratch = append(scratch[:0], value...)
		err := scratch.Canonicalize()
		_, _ = io.WriteString(hash, before)
		hash.Write(scratch)
		return err
	}
	// Bytes sort as the standard's UTF-16 does, for any names that a signer has written.
	names := slices.AppendSeq(slices.Collect(maps.Keys(values)), maps.Keys(lists))
	slices.Sort(names)
	separator := "{"
	for _, name := range names {
		quoted, err := jsontext.AppendQuote(nil, name)
		if err = errors.Join(err, add(separator, quoted)); err == nil && lists[name] == nil {
			err = add(":", values[name])
		}
		if separator = ","; err != nil {
			return digest, err
		} else if lists[name] == nil {
			continue
		}
		_, _ = io.WriteString(hash, ":[")
		before := ""
		for item, err := range lists[name] {
			if err != nil {
				return digest, err
			}
			if err := add(before, item); err != nil {
				return digest, err
			}
			before = ","
		}
		_, _ = io.WriteString(hash, "]")
	}
	_, _ = io.WriteString(hash, "}")
	return Digest(hash.Sum(nil)), nil
}

// Write writes the claim, which has no lists, and then these, with a line for each item. It calls
// complete after the last item, and signs only if that returns nil and the key is not nil. After
// an error, what it has written is not valid JSON.
func Write(to io.Writer, claim *Evidence, lists map[string]List, complete func() error, key ed25519.PrivateKey) (Digest, error) {
	var values map[string]jsontext.Value
	head, err := stdjson.Marshal(claim)
	if err == nil {
		head = bytes.TrimSuffix(head, []byte(`,"tests":null}`))
		err = json.Unmarshal(append(slices.Clip(head), '}'), &values)
	}
	if err != nil {
		return Digest{}, err
	}
	w := bufio.NewWriter(to) // whose first error sticks
	_, _ = w.Write(head)
	written := map[string]List{}
	for name, list := range lists {
		written[name] = func(yield func(jsontext.Value, error) bool) {
			_, _ = w.WriteString(",\n\"" + name + "\":[")
			separator := "\n"
			for item, err := range list {
				_, _ = w.WriteString(separator)
				_, failed := w.Write(item)
				if separator = ",\n"; !yield(item, errors.Join(err, failed)) {
					return
				}
			}
			_ = w.WriteByte(']')
		}
	}
	digest, err := digestOf(values, written)
	if err = errors.Join(err, complete()); err != nil {
		return Digest{}, err
	}
	if key != nil {
		_, _ = w.WriteString(",\n\"signature\":")
		if err := json.MarshalWrite(w, sign(key, digest)); err != nil {
			return Digest{}, err
		}
	}
	_, _ = w.WriteString("}\n")
	return digest, w.Flush()
}

// Read parses evidence, and refuses it if it has a signature that does not fit. It also refuses
// what two readers could take differently, such as a field given twice or an id that is not UTF-8.
func Read(r io.Reader) (*Evidence, error) {
	// The digest takes the members in another order than they come in, so the text is kept, but compressed.
	var packed bytes.Buffer
	packer := s2.NewWriter(&packed, s2.WriterConcurrency(1), s2.WriterBlockSize(packedBlock))
	limited := &io.LimitedReader{R: r, N: MaxBytes + 1}
	var e Evidence
	err := errors.Join(json.UnmarshalRead(io.TeeReader(limited, packer), &e), packer.Close())
	if limited.N == 0 {
		return nil, fmt.Errorf("the evidence is longer than %d GiB", MaxBytes>>30)
	} else if err != nil {
		return nil, fmt.Errorf("this is not evidence as \"streamer explain LOT --json\" prints it: %w", err)
	}
	if e.Signature != nil {
		if e.Signature.Digest, err = digestOfText(packed.Bytes()); err == nil {
			err = e.Signature.check()
		}
	}
	if err != nil {
		return nil, err
	}
	return &e, nil
}

const packedBlock = 64 << 10

func unpack(packed []byte) *s2.Reader {
	return s2.NewReader(bytes.NewReader(packed), s2.ReaderMaxBlockSize(packedBlock))
}

// digestOfText goes by the text, and not by what Evidence keeps of it, so that no member escapes the signature.
func digestOfText(packed []byte) (Digest, error) {
	values, lists := map[string]jsontext.Value{}, map[string]List{}
	d := jsontext.NewDecoder(unpack(packed))
	_, err := d.ReadToken()
	for err == nil && d.PeekKind() == '"' {
		var token jsontext.Token
		if token, err = d.ReadToken(); err != nil {
			break
		}
		switch name := token.String(); {
		case name == "signature":
			if json.UnmarshalDecode(d, new(Signature), json.RejectUnknownMembers(true)) != nil {
				err = ErrForged // Nothing would vouch for a further member.
			}
		case d.PeekKind() == '[':
			_, err = d.ReadToken()
			lists[name] = itemsAt(packed, d.InputOffset()-1)
			for err == nil && d.StackDepth() > 1 {
				_, err = d.ReadToken()
			}
		default:
			values[name], err = d.ReadValue()
			values[name] = values[name].Clone()
		}
	}
	if err != nil {
		return Digest{}, err
	}
	return digestOf(values, lists)
}

// itemsAt returns the list that begins at an offset of the text.
func itemsAt(packed []byte, offset int64) List {
	return func(yield func(jsontext.Value, error) bool) {
		text := unpack(packed)
		skipped, d := text.Skip(offset), jsontext.NewDecoder(text)
		if _, err := d.ReadToken(); err != nil || skipped != nil {
			yield(nil, errors.Join(skipped, err))
			return
		}
		for more := true; more && d.PeekKind() != ']'; {
			more = yield(d.ReadValue())
		}
	}
}
