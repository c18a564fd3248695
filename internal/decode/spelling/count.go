package spelling

import (
	"bytes"
	"math"
	"strconv"

	"example.com/bcestream/internal/decode/jsonscan"
)

// MayHaveThousands reports text such as 3.000, which is three in one country and
// three thousand in another.
func MayHaveThousands(text []byte) bool {
	whole, rest := jsonscan.CutDigits(text)
	if len(whole) == 0 || len(rest) != 4 || rest[0] != '.' && rest[0] != ',' {
		return false
	}
	group, _ := jsonscan.CutDigits(rest[1:])
	return len(group) == 3
}

// ParseWhole reads a decimal number that is exactly a whole one and not
// negative, such as 25, 25.0 or 2.5e1. A huge one gives the largest uint64.
func ParseWhole(text []byte) (n uint64, ok bool) {
	digits, rest := jsonscan.CutDigits(text)
	if len(digits) == 0 {
		return 0, false
	}
	point := len(digits)
	if len(rest) > 1 && rest[0] == '.' && '0' <= rest[1] && rest[1] <= '9' {
		var fraction []byte
		fraction, rest = jsonscan.CutDigits(rest[1:])
		digits = append(bytes.Clone(digits), fraction...)
	}
	if len(rest) > 0 {
		exponent, err := strconv.ParseInt(string(rest[1:]), 10, 16)
		if err != nil || rest[0]|0x20 != 'e' {
			return 0, false
		}
		point += int(exponent)
	}
	for i := range max(len(digits), min(point, len(digits)+20)) {
		var digit uint64
		if i < len(digits) {
			digit = uint64(digits[i] - '0')
		}
		switch {
		case i >= point && digit != 0:
			return 0, false
		case i >= point:
		case n > (math.MaxUint64-digit)/10:
			n = math.MaxUint64
		default:
			n = n*10 + digit
		}
	}
	return n, true
}
