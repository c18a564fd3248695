package bce

import "example.com/bcestream/internal/varint"

// A strategy chooses the tests of the search. The queue, the jigs, the stop rule and
// grading are the same for all. A new one is a file, a constant of Strategy, and an
// entry of strategies.
type strategy interface {
	// next makes a move while the stop rule has not fired.
	next(s *Search) Step
	// resolved follows the result of a test that next asked for.
	resolved(s *Search, test Test, pass bool) Step
	// cancelled puts the chips of such a test back where they came from.
	cancelled(s *Search, test Test)
	keeper
}

// A keeper holds a strategy's retained chips: on one stack (stack.go), or in many
// groups (groups.go). A strategy embeds one of the two.
type keeper interface {
	// h is the size of the retained set, or of the largest group.
	h(s *Search) uint32
	candidate(s *Search) Chip
	// members yields the present chips among those h, the candidate last.
	members(s *Search, yield func(Chip) bool)
	// agrees reports whether agreements join x to the candidate.
	agrees(s *Search, x Chip) bool
	// joined counts the chips that agree, the candidate and removed ones included.
	joined(s *Search) uint32
	// leave takes out a retained chip that has been removed.
	leave(s *Search, x Chip)
	// settling returns the next step of a change that takes several, or nil. The
	// stop rule must not read h and d in the middle of such a change.
	settling(s *Search) func(*Search) Step
	transfer(s *Search, c *varint.Codec)
}

var strategies = [...]strategy{BCE: scan{}, Halving: halving{}, Binomial: binomial{}, Spider: spider{}}

func (s *Search) strategy() strategy { return strategies[s.config.Strategy] }

func (s *Search) h() uint32 { return s.strategy().h(s) }
