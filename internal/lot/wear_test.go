package lot_test

import (
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

func TestALimitOnInsertionsCostsFewTests(t *testing.T) {
	t.Parallel()
	for _, jigs := range []int{1, 8} {
		usual, limited, most := 0, 0, 0
		for seed := range lots(4, 200) {
			s := event.Settings{Grade: event.Some(true), Jigs: event.Some(jigs)}
			usual += newPlayed(t, seed, 1001, 50).shuffled().run(s).Tests
			p, insertions := newPlayed(t, seed, 1001, 50).shuffled(), map[string]int{}
			p.after = func(test lot.OpenTest) { insertions[test.A]++; insertions[test.B]++ }
			s.MaxInsertions = event.Some(20)
			got := p.run(s)
			if limited += got.Tests; got.State != lot.Graded || got.Ungraded+got.Removed+p.wrongGrades > 0 || p.wronglyCertified() {
				t.Fatalf("seed %d: %+v", seed, got)
			}
			for _, chip := range append(must(p.Chips(1, 1000)), must(p.Chips(1001, 1))...) {
				if most = max(most, chip.Insertions); chip.Insertions != insertions[chip.Chip] || chip.Removed {
					t.Fatalf("seed %d: %+v was inserted %d times", seed, chip, insertions[chip.Chip])
				}
			}
		}
		if t.Logf("%d jigs: %d tests against %d, and at most %d insertions", jigs, limited, usual, most); most != 20 || limited > usual+usual/50 {
			t.Error("that is too many")
		}
	}
}
