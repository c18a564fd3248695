package config

import (
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strings"

	"github.com/hbollon/go-edlib"
)

// keyLike is the part of a mistyped key that cannot be a value run into it.
var keyLike = regexp.MustCompile(`^[\pL\d_.-]*`)

func unknownKey(name string, section reflect.Value) string {
	name = fmt.Sprintf("%.64s", keyLike.FindString(name))
	for nested := range settings(section) {
		if outer, inner, ok := strings.Cut(nested, "."); ok && (name == nested || name == inner || name == outer+"_"+inner) {
			return fmt.Sprintf("unknown key %q; did you mean %q, indented under %q?", name, inner, outer)
		}
	}
	var valid []string
	for key := range keys(section) {
		valid = append(valid, key)
	}
	meant, edits := nearest(name, valid)
	if edits > 2 {
		return fmt.Sprintf("unknown key %q; the nearest is %q, of: %s", name, meant, strings.Join(valid, ", "))
	}
	return fmt.Sprintf("unknown key %q; did you mean %q?", name, meant)
}

// nearest returns the candidate that takes the fewest edits to reach from word.
// An edit is a letter added, dropped, changed or swapped with its neighbour.
func nearest(word string, candidates []string) (best string, edits int) {
	edits = math.MaxInt
	for _, candidate := range candidates {
		if n := edlib.OSADamerauLevenshteinDistance(strings.ToLower(word), strings.ToLower(candidate)); n < edits {
			best, edits = candidate, n
		}
	}
	return best, edits
}
