package event

import (
	"bytes"

	"example.com/bcestream/internal/decode/jsonscan"
)

// field is a name that means something in an event or a decision.
type field uint8

const (
	// The fields of the events that a line sends.
	fType field = iota
	fLot
	fChip
	fA
	fB
	fASays
	fBSays
	fJig
	fAttempt
	fReason
	fSize
	fMaxBad
	fEarlyStop
	fOneWay
	fJigs
	fStrategy
	fGrade

	// The attributes of a CloudEvent.
	fSpecVersion
	fData
	fDataBase64
	fTraceParent
	fTraceState

	// The fields that rules 2 add. Rules 1 ignore them even if they are given
	// twice, so they are not among lineFields.
	fRevision
	fRisk
	fJigError

	// The fields of the service's own events and of decisions.
	fTest
	fDetail
	fBridge
	fPartition
	fPosition
	fPayload
	fSeq
	fSlot
	fChips
	fPairs
	fRetained
	fDiscardedPairs
	fTests
	fChipsUsed
	fDisputed
	fGood
	fBad
	fUngraded
	fCrossCheck
	fContradicted
	fLead

	fieldCount
)

var fieldNames = [fieldCount]string{
	fType: "type", fLot: "lot", fChip: "chip", fA: "a", fB: "b", fASays: "a_says", fBSays: "b_says",
	fJig: "jig", fAttempt: "attempt", fReason: "reason", fSize: "size", fMaxBad: "max_bad",
	fEarlyStop: "early_stop", fOneWay: "one_way", fJigs: "jigs", fStrategy: "strategy", fGrade: "grade",

	fSpecVersion: "specversion", fData: "data", fDataBase64: "data_base64",
	fTraceParent: "traceparent", fTraceState: "tracestate",

	fRevision: "revision", fRisk: "risk", fJigError: "jig_error",

	fTest: "test", fDetail: "detail", fBridge: "bridge", fPartition: "partition", fPosition: "position",
	fPayload: "payload", fSeq: "seq", fSlot: "slot", fChips: "chips", fPairs: "pairs", fRetained: "retained",
	fDiscardedPairs: "discarded_pairs", fTests: "tests", fChipsUsed: "chips_used", fDisputed: "disputed",
	fGood: "good", fBad: "bad", fUngraded: "ungraded", fCrossCheck: "cross_check", fContradicted: "contradicted",
	fLead: "lead",
}

func (f field) String() string { return fieldNames[f] }

// fieldSet has bit f set for each field f in it.
type fieldSet uint64

const lineFields fieldSet = 1<<fSpecVersion - 1

// fieldsByInitial finds candidates by the low five bits of their first letter,
// which are the same in both cases.
var fieldsByInitial = func() (index [32][]field) {
	for f, name := range fieldNames {
		index[name[0]&31] = append(index[name[0]&31], field(f))
	}
	return index
}()

// object says where the known fields of one JSON object are. Their values are
// looked at only once the type says which of them matter.
type object struct {
	src         []byte
	seen, twice fieldSet
	spans       [fieldCount]struct{ start, end int32 }
}

// note records a member, whose name is as it stood between its quotes.
func (o *object) note(name []byte, start, end int) {
	if len(name) == 0 {
		return
	}
	for _, f := range fieldsByInitial[name[0]&31] {
		if equalFold(name, fieldNames[f]) {
			o.twice |= o.seen & (1 << f)
			o.seen |= 1 << f
			o.spans[f].start, o.spans[f].end = int32(start), int32(end)
			return
		}
	}
	if bytes.IndexByte(name, '\\') >= 0 {
		if plain := jsonscan.Unescape(name); bytes.IndexByte(plain, '\\') < 0 {
			o.note(plain, start, end)
		}
	}
}

// raw returns a field's JSON, or nil if it is absent or null.
func (o *object) raw(f field) []byte {
	span := o.spans[f]
	if o.seen&(1<<f) == 0 || o.src[span.start] == 'n' {
		return nil
	}
	return o.src[span.start:span.end]
}

// scan reads src, which must hold one object and nothing else, in place of o.
func (o *object) scan(src []byte) bool {
	o.src, o.seen, o.twice = src, 0, 0
	return jsonscan.Members(src, o.note)
}

// equalFold compares text with a lower-case word. Only ASCII letters have a
// case here: the Kelvin sign is no k.
func equalFold[T string | []byte](text T, word string) bool {
	if len(text) != len(word) {
		return false
	}
	for i := range len(word) {
		if c := text[i]; c != word[i] && (c < 'A' || c > 'Z' || c|0x20 != word[i]) {
			return false
		}
	}
	return true
}
