package lot

import (
	"cmp"
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
)

// A lot keeps its settings as events state them. One that is set never changes:
// the bound is set as soon as a size implies it, and the defaults of the others
// when the first chip arrives.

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
	s.Strategy = orElse(s.Strategy, event.BCE)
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
func inconsistency(s event.Settings) string {
	switch {
	case s.Size.Set && s.MaxBad.Set && s.Size.Value <= 2*s.MaxBad.Value:
		return fmt.Sprintf("size is %d and max_bad is %d; size must exceed twice max_bad", s.Size.Value, s.MaxBad.Value)
	case s.OneWay.Value && s.Strategy.Set && s.Strategy.Value != event.BCE:
		return fmt.Sprintf("one_way is true and strategy is %s; one-way tests need the strategy bce", s.Strategy.Value)
	}
	return ""
}

// merge returns the lot's settings with those that an event states.
func (l *Lot) merge(stated event.Settings) (event.Settings, *event.Rejection) {
	s := l.settings
	if detail := inconsistency(stated); detail != "" {
		return s, l.reject(event.InvalidField, "%s", detail)
	}
	const fixed = "it is fixed once stated, or by the first chip"
	conflict := cmp.Or(
		agree("size", &s.Size, stated.Size, "it cannot change, but lot.closed can end a lot short"),
		agree("max_bad", &s.MaxBad, stated.MaxBad, "the bound never changes, so give max_bad with or before size"),
		agree("jigs", &s.Jigs, stated.Jigs, fixed),
		agree("early_stop", &s.EarlyStop, stated.EarlyStop, fixed),
		agree("one_way", &s.OneWay, stated.OneWay, fixed),
		agree("grade", &s.Grade, stated.Grade, fixed),
		agree("strategy", &s.Strategy, stated.Strategy, fixed),
		inconsistency(s),
	)
	if conflict != "" {
		return s, l.reject(event.SettingsConflict, "%s", conflict)
	}
	if s.Size.Set {
		if least := max(l.search.Counts().Arrived, l.closeAt.Value); s.Size.Value < least {
			return s, l.reject(event.SettingsConflict, "size is %d, but the lot has %d chips; it must be at least that", s.Size.Value, least)
		}
		s.MaxBad = orElse(s.MaxBad, (s.Size.Value-1)/2)
	}
	return s, nil
}

// adopt makes merged settings the lot's, and reports whether any is new.
func (l *Lot) adopt(s event.Settings) bool {
	if s == l.settings {
		return false
	}
	if config := Config(s); config != Config(l.settings) {
		l.rows.check(l.search.Configure(config))
	}
	if s.MaxBad.Set {
		l.rows.check(l.search.SetBound(s.MaxBad.Value))
	}
	l.settings = s
	l.closeIfComplete()
	return true
}

// Config returns the search that a lot with these settings runs.
func Config(s event.Settings) bce.Config {
	s = withDefaults(s)
	c := bce.Config{Jigs: s.Jigs.Value, OneWay: s.OneWay.Value, FullScan: !s.EarlyStop.Value, Grade: s.Grade.Value}
	switch s.Strategy.Value {
	case event.Halving:
		c.Strategy = bce.Halving
	case event.Binomial:
		c.Strategy = bce.Binomial
	}
	return c
}

func (l *Lot) oneWay() bool { return l.settings.OneWay.Value }

// hasStack reports whether the strategy is BCE.
func (l *Lot) hasStack() bool { return orElse(l.settings.Strategy, event.BCE).Value == event.BCE }

// bound is max_bad, or -1 while it is unknown.
func (l *Lot) bound() int { return orElse(l.settings.MaxBad, -1).Value }
