package config

import (
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strings"
)

// keyLike is the part of a mistyped key that cannot be a value run into it.
var keyLike = regexp.MustCompile(`^[\pL\d_.-]{0,64}`)

func unknownKey(name string, section reflect.Value) string {
	name = keyLike.FindString(name)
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
func nearest(word string, candidates []string) (best string, edits int) {
	edits = math.MaxInt
	for _, candidate := range candidates {
		if n := distance(strings.ToLower(word), strings.ToLower(candidate)); n < edits {
			best, edits = candidate, n
		}
	}
	return best, edits
}

// distance counts letters added, dropped, changed or swapped with a neighbour.
func distance(a, b string) int {
	var older, old []int
	for i := range len(a) + 1 {
		row := make([]int, len(b)+1)
		for j := range row {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case a[i-1] == b[j-1]:
				row[j] = old[j-1]
			default:
				row[j] = 1 + min(old[j-1], old[j], row[j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					row[j] = min(row[j], 1+older[j-2])
				}
			}
		}
		older, old = old, row
	}
	return old[len(b)]
}
