package lot

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"iter"
	"slices"

	"example.com/bcestream/internal/evidence"
)

// Evidence returns the proof of the lot's certificate or, before one, what there
// is of it. It takes memory in proportion to the lot; WriteEvidence does not.
func (l *Lot) Evidence() (*evidence.Evidence, error) {
	e := l.claim()
	e.Tests = slices.AppendSeq([]evidence.Test{}, l.evidenceTests)
	e.Pairs = slices.AppendSeq([][]string{}, l.evidencePairs)
	e.Disputes = slices.AppendSeq([]evidence.Dispute{}, l.evidenceDisputes)
	return e, l.err()
}

// WriteEvidence writes Evidence as JSON, with a line for each test. After an
// error, what it has written is not valid JSON.
func (l *Lot) WriteEvidence(to io.Writer) error {
	claim, err := json.Marshal(l.claim())
	if err != nil {
		return err
	}
	w := bufio.NewWriter(to)
	_, _ = w.Write(bytes.TrimSuffix(claim, []byte(`,"tests":null}`))) // Flush reports the error
	if err := writeList(w, "tests", l.evidenceTests); err != nil {
		return err
	}
	if err := writeList(w, "pairs", l.evidencePairs); err != nil {
		return err
	}
	if err := writeList(w, "disputes", l.evidenceDisputes); err != nil {
		return err
	}
	if err := l.err(); err != nil {
		return err
	}
	_, _ = w.WriteString("}\n")
	return w.Flush()
}

func writeList[T any](w *bufio.Writer, name string, items iter.Seq[T]) error {
	_, _ = w.WriteString(",\n\"" + name + "\":[")
	separator := "\n"
	for item := range items {
		line, err := json.Marshal(item)
		if err != nil {
			return err
		}
		_, _ = w.WriteString(separator)
		if _, err := w.Write(line); err != nil {
			return err
		}
		separator = ",\n"
	}
	return w.WriteByte(']')
}

func (l *Lot) claim() *evidence.Evidence {
	e := &evidence.Evidence{
		Lot: l.id, Chip: l.certified, OneWay: l.oneWay(),
		Strategy: string(withDefaults(l.settings).Strategy.Value), State: l.state().String(), Archived: l.archived,
	}
	if l.settings.MaxBad.Set {
		e.MaxBad = new(l.bound())
	}
	return e
}

// upTo yields the numbers of a count of items, until a read fails.
func (l *Lot) upTo(count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for n := 1; n <= l.detailed(count) && l.rows.err == nil; n++ {
			if !yield(n) {
				return
			}
		}
	}
}

func (l *Lot) evidenceTests(yield func(evidence.Test) bool) {
	count := l.search.Counts().Tests
	if l.certified != "" {
		count = l.proofTests
	}
	for n := range l.upTo(count) {
		t := l.test(n)
		if t.Open || t.Cancelled {
			continue
		}
		if !yield(evidence.Test{Test: n, A: t.A, B: t.B, ASays: t.ASays, BSays: t.BSays, Position: t.Position, Jig: t.Jig, Disputed: t.Disputed}) {
			return
		}
	}
}

func (l *Lot) evidencePairs(yield func([]string) bool) {
	for n := range l.upTo(l.search.Counts().DiscardedPairs) {
		if pair := l.pair(n); !yield(pair.Chips[:]) {
			return
		}
	}
}

func (l *Lot) evidenceDisputes(yield func(evidence.Dispute) bool) {
	for n := range l.upTo(int(l.disputes)) {
		d := l.readDispute(n)
		if !yield(evidence.Dispute{A: d.A, B: d.B, ASays: d.Later.ASays, BSays: d.Later.BSays, Position: d.Later.Position, Jig: d.Later.Jig}) {
			return
		}
	}
}
