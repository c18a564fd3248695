package event

import (
	"iter"

	"example.com/bcestream/internal/decode/ruleset"
)

// Rules is a version of the rules by which events are read and lots decided.
//
// Decisions are a deterministic function of the input log, and no release may
// change what an existing log gives. A corrected rule therefore gets a new
// version, and the log itself says from which record on that version applies.
type Rules uint8

// The versions of the rules.
const (
	Rules1 Rules = 1
	// Rules2 adds cross-checks, contradictions, amendments and the strategy Spider.
	Rules2 Rules = 2
	// NewestRules are those of a new line.
	NewestRules = Rules(ruleset.Newest)
)

// Decode is the function [Decode] as it was under these rules. The zero value
// stands for Rules1.
func (r Rules) Decode(body []byte, headers []Header) iter.Seq[Item] {
	return func(yield func(Item) bool) { decode(r, body, headers, yield) }
}

// vocabulary is the words that one version of the rules knows, and how a
// rejection lists them.
type vocabulary struct {
	types                        []Type
	strategies                   []Strategy
	typeChoices, strategyChoices string
}

var (
	vocabulary1 = vocabulary{
		types: []Type{
			ChipArrived, TestCompleted, LotOpened, TestFailed, ChipRemoved, LotClosed, LotCancelled, LotArchived,
			TestWaited, MessageRefused,
		},
		typeChoices: "lot.opened, chip.arrived, test.completed, test.failed, chip.removed, " +
			"lot.closed, lot.cancelled or lot.archived",
		strategies:      []Strategy{BCE, Halving, Binomial},
		strategyChoices: "bce, halving or binomial",
	}
	vocabulary2 = vocabulary{
		types: append(vocabulary1.types, LotAmended),
		typeChoices: "lot.opened, chip.arrived, test.completed, test.failed, chip.removed, " +
			"lot.amended, lot.closed, lot.cancelled or lot.archived",
		strategies:      append(vocabulary1.strategies, Spider),
		strategyChoices: "bce, halving, binomial or spider",
	}
)

func (r Rules) vocabulary() *vocabulary {
	if r < Rules2 {
		return &vocabulary1
	}
	return &vocabulary2
}
