package spelling

import (
	"math"
	"math/big"
	"regexp"
	"testing"
)

// A count is accepted just if it is a whole number, and then has that value.
func FuzzParseWhole(f *testing.F) {
	for _, text := range []string{"25", "007", "25.0", "2.5e1", "250E-1", "2.5", "-1", "1e", "18446744073709551616", "1e30", "0e99"} {
		f.Add(text)
	}
	decimal := regexp.MustCompile(`^\d+(\.\d+)?([eE][+-]?(\d+))?$`)
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := ParseWhole([]byte(text))
		want, whole := uint64(math.MaxUint64), false
		if m := decimal.FindStringSubmatch(text); m != nil && len(m[3]) > 4 {
			return // Such an exponent may be refused.
		} else if m != nil {
			n, _ := new(big.Rat).SetString(text)
			if whole = n.IsInt(); n.Num().IsUint64() {
				want = n.Num().Uint64()
			}
		}
		if ok != whole || ok && got != want {
			t.Fatalf("got %d, %t; want %d, %t", got, ok, want, whole)
		}
	})
}
