package lot

import (
	"cmp"
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// A lot keeps its settings as events state them. One that is set never changes, except by
// an amendment. The bound is set as soon as a size implies it. Without ruleset.RevisedSettings,
// for which see revise.go, the defaults of the others are set when the first chip arrives.

func orElse[T comparable](o event.Optional[T], value T) event.Optional[T] {
	if o.Set {
		return o
	}
	return event.Some(value)
}

func withDefaults(s event.Settings) event.Settings {
	s.Jigs = orElse(s.Jigs, 1)
	s.EarlyStop = orElse(s.EarlyStop, true)
	s.OneWay = orElse(s.OneWay, false)
	s.Grade = orElse(s.Grade, false)
	if s.Risk.Value > 0 || s.JigError.Value > 0 {
		s.Strategy = orElse(s.Strategy, event.Spider)
	}
	s.Strategy = orElse(s.Strategy, event.BCE)
	if s.Strategy.Value == event.Spider {
		s.Risk, s.JigError = orElse(s.Risk, 0), orElse(s.JigError, 0)
	}
	return s
}

// agree adds a stated setting to the one that the lot has, or describes their
// conflict.
func agree[T comparable](name string, have *event.Optional[T], stated event.Optional[T], rule string) string {
	if stated.Set && have.Set && stated.Value != have.Value {
		return fmt.Sprintf("%s is %v, but the lot's is %v; %s", name, stated.Value, have.Value, rule)
	}
	if stated.Set {
		*have = stated
	}
	return ""
}

// inconsistency describes settings that cannot go together.
func (l *Lot) inconsistency(s event.Settings) string {
	switch {
	case s.Size.Set && s.MaxBad.Set && s.Size.Value <= 2*s.MaxBad.Value:
		return fmt.Sprintf("size is %d and max_bad is %d; size must exceed twice max_bad", s.Size.Value, s.MaxBad.Value)
	case s.OneWay.Value && s.Strategy.Set && s.Strategy.Value != event.BCE && s.Strategy.Value != event.Spider:
		detail := fmt.Sprintf("one_way is true and strategy is %s; one-way tests need the strategy bce", s.Strategy.Value)
		if l.follows(ruleset.Spider) {
			detail += " or spider"
		}
		return detail
	}
	return ""
}

// merge returns the lot's settings with those that an event states.
func (l *Lot) merge(stated event.Settings) (event.Settings, *event.Rejection) {
	s := l.settings
	if cmp.Or(s.Strategy, stated.Strategy).Value != event.Spider { // other strategies ignore these two, as any unknown field
		stated.Risk, stated.JigError = event.Optional[float64]{}, event.Optional[float64]{}
	}
	if detail := cmp.Or(l.inconsistency(stated), riskOutOfRange(stated)); detail != "" {
		return s, l.reject(event.InvalidField, "%s", detail)
	}
	const fixed = "it is fixed once stated, or by the first chip"
	conflict := cmp.Or(
		agree("size", &s.Size, l.current(earlierSize, stated.Size, s.Size), l.advice().size),
		agree("max_bad", &s.MaxBad, l.current(earlierBound, stated.MaxBad, s.MaxBad), l.advice().bound),
		agree("jigs", &s.Jigs, stated.Jigs, fixed),
		agree("early_stop", &s.EarlyStop, stated.EarlyStop, fixed),
		agree("one_way", &s.OneWay, stated.OneWay, fixed),
		agree("grade", &s.Grade, stated.Grade, fixed),
		agree("strategy", &s.Strategy, stated.Strategy, fixed),
		agree("risk", &s.Risk, stated.Risk, fixed),
		agree("jig_error", &s.JigError, stated.JigError, fixed),
	)
	if conflict == "" && s == l.settings {
		return s, nil
	}
	if conflict = cmp.Or(conflict, l.inconsistency(s), l.tooSmall(s.Size)); conflict != "" {
		return s, l.reject(event.SettingsConflict, "%s", conflict)
	}
	if detail := riskLacks(s); detail != "" {
		return s, l.reject(event.InvalidField, "%s", detail)
	}
	if s.Size.Set {
		s.MaxBad = orElse(s.MaxBad, (s.Size.Value-1)/2)
	}
	if detail := l.unreachable(s); detail != "" {
		return s, l.reject(event.SettingsConflict, "%s", detail)
	}
	return s, nil
}

// tooSmall describes a size below the chips that the lot has, or was closed at.
func (l *Lot) tooSmall(size event.Optional[int]) string {
	if least := max(l.search.Counts().Arrived, l.closeAt.Value); size.Set && size.Value < least {
		return fmt.Sprintf("size is %d, but the lot has %d chips; it must be at least that", size.Value, least)
	}
	return ""
}

// adopt makes merged settings the lot's, and reports whether any is new. statedBound is
// the event's own max_bad: once the line has stated the bound, it no longer follows the size.
func (l *Lot) adopt(s event.Settings, statedBound event.Optional[int]) bool {
	newlyStated := !l.boundStated && statedBound.Set && statedBound == s.MaxBad
	l.boundStated = l.boundStated || newlyStated
	if s == l.settings {
		return newlyStated
	}
	if config := l.config(s); config != l.config(l.settings) {
		l.rows.check(l.search.Configure(config))
	}
	if s.MaxBad.Set {
		l.rows.check(l.search.ChangeBound(s.MaxBad.Value))
	}
	l.settings = s
	l.closeIfComplete()
	return true
}

// Config returns the search that these settings ask for, without what depends on
// the lot: its rules, and the seed of its draw.
func Config(s event.Settings) bce.Config {
	s = withDefaults(s)
	c := bce.Config{Jigs: s.Jigs.Value, OneWay: s.OneWay.Value, FullScan: !s.EarlyStop.Value, Grade: s.Grade.Value, Confirm: orElse(s.Confirm, true).Value}
	switch s.Strategy.Value {
	case event.Halving:
		c.Strategy = bce.Halving
	case event.Binomial:
		c.Strategy = bce.Binomial
	case event.Spider:
		c.Strategy, c.Risk, c.JigError = bce.Spider, s.Risk.Value, s.JigError.Value
	}
	return c
}

func (l *Lot) oneWay() bool { return l.settings.OneWay.Value }

// hasStack reports whether the strategy is bce or spider.
func (l *Lot) hasStack() bool {
	return orElse(l.settings.Strategy, event.BCE).Value == event.BCE || l.isSpider()
}

// bound is max_bad, or -1 while it is unknown.
func (l *Lot) bound() int { return orElse(l.settings.MaxBad, -1).Value }
