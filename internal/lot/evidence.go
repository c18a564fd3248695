package lot

import (
	"cmp"
	"crypto/ed25519"
	"io"
	"iter"
	"maps"
	"slices"

	"example.com/bcestream/bce"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/evidence"
)

// WriteEvidence writes the proof of the lot's certificate or, before one, what there is of it.
// It writes JSON, signed unless the key is nil, and takes no memory in proportion to the lot.
func (l *Lot) WriteEvidence(to io.Writer, key ed25519.PrivateKey) (evidence.Digest, error) {
	lists := map[string]evidence.List{
		"tests": evidence.ListOf(l.evidenceTests), "pairs": evidence.ListOf(l.evidencePairs()),
		"disputes": evidence.ListOf(each(l, l.disputes, l.disputeEntry)),
	}
	if l.detailed(int(l.unused)) > 0 {
		lists["held"] = evidence.ListOf(each(l, l.unused, l.heldEntry))
	}
	if l.detailed(int(l.contradicted)) > 0 {
		lists["contradictions"] = evidence.ListOf(each(l, l.contradicted, l.contradictionEntry))
	}
	if l.hasDraw() {
		lists["drawn"] = evidence.ListOf(l.evidenceDrawn)
	}
	if l.detailed(int(l.notes)) > 0 {
		lists["corrections"] = evidence.ListOf(each(l, l.notes, l.readNote))
	}
	return evidence.Write(to, l.claim(), lists, l.err, key)
}

func (l *Lot) claim() *evidence.Evidence {
	e := &evidence.Evidence{
		Lot: l.id, OneWay: l.oneWay(),
		Strategy: string(withDefaults(l.settings).Strategy.Value), State: l.publicState().String(), Archived: l.archived,
		OpenedAt: cmp.Or(l.openedInLog, l.openedAt).time(),
	}
	if labels := maps.Collect(l.settings.Labels.Value.All()); len(labels) > 0 {
		e.Labels = labels
	}
	if l.settings.MaxBad.Set {
		e.MaxBad = new(l.bound())
	}
	if l.follows(ruleset.Confirmation) {
		e.Rules = int(l.rules)
	}
	if l.certified != "" && l.certified == l.certificate() {
		e.Chip, e.Contradicted, e.CertifiedAt, e.Sample = l.certified, int(l.against), l.certifiedAt().time(), l.evidenceSample()
		if l.follows(ruleset.Confirmation) {
			e.Support, e.Confirmed = l.proof.support, new(l.proof.confirmed)
		}
	}
	return e
}

// certifiedAt falls back on the history for a certificate that format 1 stored.
func (l *Lot) certifiedAt() stamp {
	if l.certifiedInLog == 0 {
		for n := l.detailed(int(l.steps)); n > 0 && l.rows.err == nil; n-- {
			if step := l.readStep(uint32(n)); step.kind == StepCertify {
				return step.seen
			}
		}
	}
	return l.certifiedInLog
}

func (l *Lot) evidenceSample() *evidence.Sample {
	if l.settings.Risk.Value == 0 {
		return nil
	}
	s := &evidence.Sample{Risk: l.settings.Risk.Value, JigError: l.settings.JigError.Value}
	if l.hasDraw() {
		draw := l.search.Sample()
		s.Draw, s.Size, s.FirstTest, s.Lost = draw.Draw, draw.Size, l.numberOf(draw.FirstTest), draw.Lost
		for _, stake := range draw.Stakes {
			s.Stakes = append(s.Stakes, evidence.Stake(stake))
		}
	}
	return s
}

// hasDraw reports whether the lot has a sampled certificate, and the rows behind it.
func (l *Lot) hasDraw() bool { return l.settings.Risk.Value > 0 && l.certified != "" && !l.archived }

// each yields the items that have the numbers 1 to count, until a read fails.
func each[T any, Count int | uint32](l *Lot, count Count, read func(n int) T) iter.Seq[T] {
	return func(yield func(T) bool) {
		for n := 1; n <= l.detailed(int(count)) && l.rows.err == nil; n++ {
			if !yield(read(n)) {
				return
			}
		}
	}
}

// usedTest returns the test whose result the search used as its ith, or the number zero.
// A result that it used twice is given for one of the two.
func (l *Lot) usedTest(i int) (n int, test testRow) {
	if n = l.numberOf(i); n == 0 || slices.ContainsFunc(l.open, func(r request) bool { return r.Number == i }) {
		return 0, test
	}
	if test = l.readTest(n); test.aSays == 0 || test.void || l.follows(ruleset.Corrections) && test.usedAs != i {
		return 0, test
	}
	return n, test
}

func (l *Lot) evidenceTests(yield func(evidence.Test) bool) {
	count, draw := l.search.Counts().Tests, 0
	if l.certified != "" {
		count = l.proofTests
	}
	if l.hasDraw() && l.follows(ruleset.Confirmation) {
		draw = l.search.Sample().FirstTest
	}
	for i := 1; i <= l.detailed(count) && l.rows.err == nil; i++ {
		n, test := l.usedTest(i)
		if n == 0 {
			continue
		}
		entry := test.export().entry(n, l.rows.id(test.a), l.rows.id(test.b))
		if entry.CrossCheck, entry.EarlierDraw = test.crossCheck, i < draw; !yield(entry) {
			return
		}
	}
}

func (l *Lot) evidencePairs() iter.Seq[[]string] {
	return each(l, l.search.Counts().DiscardedPairs, func(n int) []string { return new(l.pair(n).Chips)[:] })
}

func (l *Lot) heldEntry(n int) evidence.Test {
	var held heldRow
	l.readRow(Key{Kind: unusedKind, A: uint32(n)}, held.code)
	return held.export().entry(0, held.a, held.b)
}

func (l *Lot) disputeEntry(n int) evidence.Dispute {
	d := l.readDispute(n)
	if !l.voting() && !l.follows(ruleset.Corrections) {
		d.Test = 0 // The pair names it.
	}
	return d.Later.entry(d.Test, d.A, d.B)
}

func (l *Lot) contradictionEntry(n int) evidence.Test {
	c := l.readContradiction(n)
	return c.entry(c.Test, c.A, c.B)
}

// evidenceDrawn yields the chips of the last draw, in the order in which they came.
func (l *Lot) evidenceDrawn(yield func(evidence.Drawn) bool) {
	if !l.hasDraw() {
		return
	}
	drawn := func(x bce.Chip) bool { return yield(evidence.Drawn{Chip: l.rows.id(x), Arrival: int(x)}) }
	last := bce.None // the candidate of the test before
	for i := l.search.Sample().FirstTest; i <= l.proofTests && l.rows.err == nil; i++ {
		n, test := l.usedTest(i)
		if n == 0 || test.crossCheck {
			continue
		}
		candidate, witness := test.a, test.b
		if l.oneWay() {
			candidate, witness = witness, candidate
		}
		if candidate != last && !drawn(candidate) || !drawn(witness) {
			return
		}
		last = candidate
	}
	if certified := l.rows.number(l.certified); certified != last {
		drawn(certified)
	}
}

// entry returns the result as the evidence lists it.
func (r Result) entry(test int, a, b string) evidence.Test {
	return evidence.Test{Test: test, A: a, B: b, ASays: r.ASays, BSays: r.BSays, Position: r.Position, Time: r.Time, Jig: r.Jig, Disputed: r.Disputed}
}
