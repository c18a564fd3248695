package event

import "example.com/bcestream/internal/decode/ruleset"

// Strategy names a way to search a lot.
type Strategy string

// The strategies.
const (
	BCE      Strategy = "bce"
	Halving  Strategy = "halving"
	Binomial Strategy = "binomial"
	Spider   Strategy = "spider"
)

var strategies = newVocabulary([]term[Strategy]{{word: BCE}, {word: Halving}, {word: Binomial}, {Spider, ruleset.Spider}})

// Optional is a setting that an event may leave out.
type Optional[T comparable] struct {
	Value T
	Set   bool
}

// Some returns a setting that is present.
func Some[T comparable](value T) Optional[T] { return Optional[T]{Value: value, Set: true} }

// Settings are the settings of a lot that one event states.
type Settings struct {
	Size          Optional[int]
	MaxBad        Optional[int]
	Jigs          Optional[int]
	EarlyStop     Optional[bool]
	OneWay        Optional[bool]
	Grade         Optional[bool]
	Strategy      Optional[Strategy]
	Confirm       Optional[bool]
	MaxInsertions Optional[int]
	ExactIDs      Optional[bool]
	Labels        Optional[Labels]
	// Under rules 2 only a Spider lot reads these two, so decoding never rejects them: a value
	// that is not one number of 0 or more is given as -1, for the lot to reject.
	Risk, JigError Optional[float64]
}

// code is the one table of a lot's settings: see codec.
func (s *Settings) code(c *codec) {
	s.codeSizeAndBound(c)
	number(c, "jigs", &s.Jigs.Value, 1, MaxJigs, stated(&s.Jigs))
	c.flag("early_stop", &s.EarlyStop.Value, stated(&s.EarlyStop))
	c.flag("one_way", &s.OneWay.Value, stated(&s.OneWay))
	c.flag("grade", &s.Grade.Value, stated(&s.Grade))
	choice(c, "strategy", &s.Strategy.Value, strategies[c.rules].words, stated(&s.Strategy))
	if s.Strategy.Set && s.Strategy.Value == "" {
		c.invalid("strategy", strategies[c.rules].inProse)
	}
	if c.follows(ruleset.Spider) {
		c.chance("risk", &s.Risk.Value, stated(&s.Risk))
		c.chance("jig_error", &s.JigError.Value, stated(&s.JigError))
	}
	if c.follows(ruleset.Confirmation) {
		c.flag("confirm", &s.Confirm.Value, stated(&s.Confirm))
	}
	if c.follows(ruleset.Insertions) {
		number(c, "max_insertions", &s.MaxInsertions.Value, 1, maxOrdinal, stated(&s.MaxInsertions))
	}
	if c.follows(ruleset.RefuseDamagedIDs) {
		c.flag("exact_ids", &s.ExactIDs.Value, stated(&s.ExactIDs))
	}
	if c.follows(ruleset.Labels) {
		c.labels("labels", &s.Labels)
	}
}

func (s *Settings) codeSizeAndBound(c *codec) {
	number(c, "size", &s.Size.Value, 1, MaxChips, stated(&s.Size))
	number(c, "max_bad", &s.MaxBad.Value, 0, MaxChips, stated(&s.MaxBad))
}
