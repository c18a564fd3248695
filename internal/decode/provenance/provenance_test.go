package provenance

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"example.com/bcestream/event"
)

func TestTheHeaderQuotesItsTextAsGoDoes(t *testing.T) {
	text := rapid.StringOf(rapid.RuneFrom([]rune("ab {}$\"\\\n\t\x7fü😀")))
	rapid.Check(t, func(t *rapid.T) {
		o := Origin{Bridge: "b", Partition: 3, Position: 1 << 63, Rule: text.Draw(t, "rule"), Fields: text.Draw(t, "fields") + "\xff"}
		if want := fmt.Sprintf("b 3 %d %+q", o.Position, o.Rule+"\n"+o.Fields); o.Header() != (event.Header{Key: HeaderKey, Value: want}) {
			t.Fatalf("got %v, want %s", o.Header(), want)
		}
	})
}
