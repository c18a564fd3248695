package evidence

import (
	"fmt"
	"io"
	"strings"

	"github.com/go-json-experiment/json"
)

// MaxBytes bounds the input of Read. It leaves room for the largest lot with
// ids of ordinary length.
const MaxBytes int64 = 4 << 30

// Read parses evidence. It refuses what two readers could take differently,
// such as a field given twice or an id that is not UTF-8.
func Read(r io.Reader) (*Evidence, error) {
	var e Evidence
	limited := &io.LimitedReader{R: r, N: MaxBytes + 1}
	err := json.UnmarshalRead(limited, &e)
	if limited.N == 0 {
		return nil, fmt.Errorf("the evidence is longer than %d GiB", MaxBytes>>30)
	}
	if err != nil {
		return nil, fmt.Errorf("this is not evidence as \"streamer explain LOT --json\" prints it: %w", err)
	}
	return &e, nil
}

// Explain tells in plain words what Check found in e.
func (r Report) Explain(e *Evidence) string {
	joined := "joined to it by agreements"
	if e.OneWay {
		joined = "that vouch for it, directly or along a chain"
	}
	var b strings.Builder
	fmt.Fprintf(&b, "Proven: chip %q of lot %q is good, provided that at most %d of the lot's chips are bad.\n", e.Chip, e.Lot, *e.MaxBad)
	fmt.Fprintf(&b, "If it were bad, at least %d would be: itself, %d %s, and %d in further disjoint pairs.\n", r.Bad(), r.Joined-1, joined, r.Pairs)
	switch {
	case r.Disputed == 0:
		b.WriteString("No result in the proof is disputed.\n")
	case r.Stands:
		fmt.Fprintf(&b, "Disputed results: %d. The proof stands without them.\n", r.Disputed)
	default:
		fmt.Fprintf(&b, "Disputed results: %d. The proof does NOT stand without them: the count falls to %d.\n", r.Disputed, r.Undisputed.Bad())
	}
	return b.String()
}
