package lot

import (
	"slices"

	"example.com/bcestream/internal/evidence"
)

// Evidence is what WriteEvidence writes, without the way through JSON.
func (l *Lot) Evidence() (*evidence.Evidence, error) {
	e := l.claim()
	e.Tests = slices.AppendSeq([]evidence.Test{}, l.evidenceTests)
	e.Pairs = slices.AppendSeq([][]string{}, l.evidencePairs())
	e.Disputes = slices.AppendSeq([]evidence.Dispute{}, each(l, l.disputes, l.disputeEntry))
	e.Contradictions, e.Drawn = slices.Collect(each(l, l.contradicted, l.contradictionEntry)), slices.Collect(l.evidenceDrawn)
	e.Held, e.Corrections = slices.Collect(each(l, l.unused, l.heldEntry)), slices.Collect(each(l, l.notes, l.readNote))
	return e, l.err()
}

// CheckInRows makes lots of any size check their evidence as large ones do, until the function is called that it returns.
func CheckInRows() (undo func()) {
	was := maxTestsInMemory
	maxTestsInMemory = -1
	return func() { maxTestsInMemory = was }
}

// GatherCorrections makes each lot let its corrections gather as if it had had dozens, until the function is called that it returns.
func GatherCorrections() (undo func()) {
	share, allowance := replayShare, replayAllowance
	replayShare, replayAllowance = 1, 0
	return func() { replayShare, replayAllowance = share, allowance }
}
