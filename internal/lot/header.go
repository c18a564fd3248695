package lot

import (
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/varint"
)

const (
	// headerVersion is the version that is written. Version 1 ends sooner: see header.code.
	headerVersion = 2
	// maxTraceBytes is the most trace context that a lot keeps.
	maxTraceBytes = 1024
)

// header is all of a lot that is neither in its rows nor in its search. Its size
// depends on the jigs, and not on the chips.
type header struct {
	rules            event.Rules
	opened, archived bool
	settings         event.Settings
	closeAt          event.Optional[int] // the size at which lot.closed takes effect
	revision         event.Optional[uint64]
	boundStated      bool // rather than derived from a size

	seq                   uint64
	steps, held, disputes uint32
	open                  []request // oldest first

	outcome     State // zero until the lot has ended
	reason      event.Reason
	detail      string // of the failure or the revocation
	certified   string
	chipRemoved bool
	proofTests  int    // the tests before the certificate
	proofLead   int    // the certificate's lead
	proofStep   uint32 // the certificate's step
	review
	contradictions

	// From rules 3 on.
	proof proof
	published
	journal
	replay
	corrections
	revisions
	folding
	overheard
	wear
	twins

	busy  bool
	spent uint64 // steps of the search since it last waited
	task  task
	left  uint32

	openedAt, updatedAt, endedAt stamp
	openedInLog, certifiedInLog  stamp // see logTime
	trace                        event.Trace
}

// code is the one list of the header's stored fields, for writing and for reading.
// Stored headers must keep their bytes, so no field moves. A new field goes at the
// end, under "if h.follows(flag)" for the rule that needs it.
func (h *header) code(c *varint.Codec, generation *uint32) {
	s, version := &h.settings, uint8(headerVersion)
	varint.Numbers(c, &version)
	c.Flags(&h.opened, &h.archived, &h.chipRemoved, &h.busy, &h.closeAt.Set,
		&s.Size.Set, &s.MaxBad.Set, &s.Jigs.Set, &s.Strategy.Set,
		&s.EarlyStop.Set, &s.EarlyStop.Value, &s.OneWay.Set, &s.OneWay.Value, &s.Grade.Set, &s.Grade.Value)
	varint.Numbers(c, &s.Size.Value, &s.MaxBad.Value, &s.Jigs.Value, &h.closeAt.Value, &h.proofTests)
	varint.Texts(c, &s.Strategy.Value)
	varint.Numbers(c, &h.seq, &h.spent)
	varint.Numbers(c, &h.steps, &h.held, &h.disputes, &h.left)
	varint.Numbers(c, &h.outcome)
	varint.Numbers(c, &h.task)
	varint.Numbers(c, &h.openedAt, &h.updatedAt, &h.endedAt)
	varint.Texts(c, &h.reason)
	varint.Texts(c, &h.certified, &h.trace.Parent, &h.trace.State)
	for i := range varint.Items(c, &h.open) {
		r := &h.open[i]
		r.codeFirst(c)
		if version == 1 { // which timed each attempt alone
			r.waitingSince, r.overdue = r.since, r.reported
		}
	}
	if version != headerVersion {
		c.Damaged = c.Damaged || version != 1
		return
	}

	c.Flags(&h.revision.Set, &h.boundStated, &h.cleared, &s.Risk.Set, &s.JigError.Set)
	varint.Numbers(c, &h.rules)
	varint.Numbers(c, &h.revision.Value)
	c.Floats(&s.Risk.Value, &s.JigError.Value)
	varint.Numbers(c, &h.proofLead)
	varint.Numbers(c, &h.accusations, &h.against, &h.contradicted, &h.proofStep)
	varint.Numbers(c, &h.repeats)
	varint.Numbers(c, &h.suspect, &h.repeatedBy, &h.tester, &h.accuser, &h.accusers[0], &h.accusers[1])
	varint.Numbers(c, &h.openedInLog, &h.certifiedInLog)
	varint.Texts(c, &h.detail)
	for i := range h.open {
		h.open[i].codeSecond(c)
	}
	if !h.follows(ruleset.Corrections) {
		return
	}

	c.Flags(&s.Confirm.Set, &s.Confirm.Value, &h.proof.confirmed, &h.heard, &h.voids, &h.withdrawals, &h.cancelled,
		&h.anyCalledBad, &h.sideCalledBad, &h.discerns, &h.anyPassed, &h.mayRepeat, &h.stale, &h.replaying, &h.news, &h.refused.Set,
		&h.reopened, &s.MaxInsertions.Set, &s.ExactIDs.Set, &s.ExactIDs.Value, &s.Labels.Set, &h.upperIDs, &h.lowerIDs, &h.otherIDs)
	varint.Numbers(c, &h.numbered, &h.proof.retained, &h.proof.discarded, &h.proof.used, &h.proof.support, &h.proof.explainedBy,
		&h.insertedPending, &s.MaxInsertions.Value)
	varint.Numbers(c, &h.chips, &h.turns, &h.turn, &h.entryRows, &h.issue, &h.gradesPublished, &h.crossChecks, &h.proof.turn)
	varint.Numbers(c, &h.inserted, &h.holder, &h.nextControl[0], &h.nextControl[1])
	varint.Numbers(c, &h.purpose)
	varint.Texts(c, &h.standing, &h.heir)
	varint.Texts(c, &s.Labels.Value)
	h.applied.code(c)
	h.latest.code(c)
	for i := range h.open {
		h.open[i].codeThird(c)
	}

	// Most lots have none of the rest.
	rare := *generation+h.notes+h.unused+h.unsettled+h.passedOver+h.pass+h.holdUntil+h.worn+h.unasked != 0 || h.strays || h.revision.Set
	if c.Flags(&rare); !rare {
		return
	}
	varint.Numbers(c, generation, &h.notes, &h.withdrawnChips, &h.unused, &h.unsettled, &h.passedOver, &h.announced, &h.worn, &h.wornFrom)
	varint.Numbers(c, &h.refused.Value)
	h.replay.code(c)
	h.folding.code(c)
	h.overheard.code(c)
	for i := range h.revisionOf {
		c.Flags(&h.revisionOf[i].Set)
		varint.Numbers(c, &h.revisionOf[i].Value)
	}
}

// codeFirst, codeSecond and codeThird are the fields of a request that each format added.
func (r *request) codeFirst(c *varint.Codec) {
	varint.Numbers(c, &r.Number, &r.Slot, &r.attempt)
	varint.Numbers(c, &r.A, &r.B)
	varint.Numbers(c, &r.since)
	varint.Texts(c, &r.a, &r.b)
	if c.Flags(&r.reported); c.Reading {
		r.number = r.Number // unless the rest of the header says otherwise
	}
}

func (r *request) codeSecond(c *varint.Codec) {
	waited := r.since - r.waitingSince // nearly always zero, and so one byte
	varint.Numbers(c, &waited)
	r.waitingSince = r.since - waited
	varint.Numbers(c, &r.seq)
	c.Flags(&r.overdue, &r.crossCheck)
	varint.Texts(c, &r.failure)
}

func (r *request) codeThird(c *varint.Codec) {
	varint.Numbers(c, &r.number)
	r.codeClaim(c)
}

// AppendHeader appends what Load needs beside the lot's rows.
func (l *Lot) AppendHeader(dst []byte) []byte {
	c := varint.Codec{Data: dst}
	l.code(&c, &l.rows.generation)
	return seal(Key{}, l.search.AppendState(c.Data), len(dst))
}

// Load returns the lot that wrote the header. It reads no row.
func Load(id string, header []byte, t Table) (*Lot, error) {
	l := newLot(id, t)
	c := unseal(Key{}, header)
	l.code(&c, &l.rows.generation)
	if c.Damaged || l.rules > event.NewestRules || l.outcome > Cancelled || l.task > announcing {
		return nil, fmt.Errorf("lot %q: %w: its header is damaged", id, ErrCorrupt)
	}
	var err error
	if l.search, err = bce.Restore(c.Data, records{l}); err != nil {
		return nil, fmt.Errorf("lot %q: %w: %w", id, ErrCorrupt, err)
	}
	return l, nil
}
