package mapping

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"strconv"
	"strings"
)

// MaxExact is the size from which on a float64 no longer holds every integer.
const MaxExact = 1 << 53

// exact fails where a + b, a - b or a * b would wrap around or lose an integer's
// digits. Operands that are no numbers are the operator's own business.
func exact(operator string, a, b any) error {
	x, xIsInt := a.(int)
	y, yIsInt := b.(int)
	_, xIsFloat := a.(float64)
	_, yIsFloat := b.(float64)
	overflows := false
	switch {
	case xIsInt && yIsInt:
		result := big.NewInt(int64(x))
		switch other := big.NewInt(int64(y)); operator {
		case "+":
			result.Add(result, other)
		case "-":
			result.Sub(result, other)
		default:
			result.Mul(result, other)
		}
		overflows = result.BitLen() >= strconv.IntSize
	case (xIsFloat || yIsFloat) && operator != "*":
		overflows = math.Abs(float64(x)) >= MaxExact || math.Abs(float64(y)) >= MaxExact
	}
	if overflows {
		return fmt.Errorf("%v %s %v overflows, and would lose digits; join long ids as text", a, operator, b)
	}
	return nil
}

// divide gives a float64, as Expr does, but one that is whole only if the true
// quotient is. Otherwise floor and int could be out by one for a long integer.
func divide(a, b any) (any, error) {
	x, y := rational(a), rational(b)
	switch {
	case x == nil || y == nil:
		return nil, fmt.Errorf("invalid operation: %s / %s", Show(a), Show(b))
	case y.Sign() == 0:
		return nil, fmt.Errorf("%v / %v divides by zero", a, b)
	}
	quotient := x.Quo(x, y)
	f, isExact := quotient.Float64()
	switch {
	case isExact || f != math.Trunc(f):
		return f, nil
	case quotient.IsInt() && quotient.Num().BitLen() < strconv.IntSize:
		return int(quotient.Num().Int64()), nil
	case math.Abs(f) >= MaxExact/2:
		return nil, fmt.Errorf("%v / %v overflows, and would lose digits", a, b)
	}
	return math.Nextafter(f, math.Inf(quotient.Cmp(new(big.Rat).SetFloat64(f)))), nil
}

// rational takes a float64 for the decimal that was written, so 3 / 0.1 is 30.
func rational(value any) *big.Rat {
	switch v := value.(type) {
	case int:
		return big.NewRat(int64(v), 1)
	case float64:
		r, _ := new(big.Rat).SetString(strconv.FormatFloat(v, 'g', -1, 64))
		return r
	}
	return nil
}

func sum(list any) (any, error) {
	terms, ok := List(list)
	if !ok {
		return nil, fmt.Errorf("the argument of sum is %s; it must be a list", Show(list))
	}
	var integers int
	var fractions any
	for _, term := range terms {
		switch v := term.(type) {
		case int:
			if err := exact("+", integers, v); err != nil {
				return nil, err
			}
			integers += v
		case float64:
			before, _ := fractions.(float64)
			fractions = before + v
		default:
			return nil, fmt.Errorf("sum meets %s; it needs numbers", Show(term))
		}
	}
	if f, ok := fractions.(float64); ok {
		return float64(integers) + f, exact("+", integers, f)
	}
	return integers, nil
}

// List returns the elements of any list that an expression can give. They must not be changed.
func List(value any) (items []any, ok bool) {
	if items, ok = value.([]any); ok {
		return items, true
	}
	list := reflect.ValueOf(value)
	if list.Kind() != reflect.Slice {
		return nil, false
	}
	items = make([]any, list.Len())
	for i := range items {
		items[i] = list.Index(i).Interface()
	}
	return items, true
}

// whole converts what is exactly a whole number, and nothing else.
func whole(value any) (int, error) {
	switch v := value.(type) {
	case int:
		return v, nil
	case float64:
		if v == math.Trunc(v) && math.Abs(v) < MaxExact {
			return int(v), nil
		}
	case string:
		if n, ok := integer(strings.TrimSpace(v)).(int); ok {
			return n, nil
		}
	}
	return 0, fmt.Errorf("the argument of int is %s; it must be a whole number of at most 15 digits", Show(value))
}

const (
	// DebeziumDecimal names a record of a scale and a value that stands for a decimal.
	DebeziumDecimal = "io.debezium.data.VariableScaleDecimal"
	// maxDecimalSize bounds both the bytes and the scale.
	maxDecimalSize = 1000
)

var errDecimal = errors.New("its schema says that it is a decimal, but it is none")

// Decimal reads an integer in two's complement that is to be divided by a power of
// ten, as Avro and Kafka Connect write decimals. The result is a document's value, with
// every digit. A whole one is an integer. Any other is a float64 if that reads back
// as the same digits, and otherwise text. One that is empty or too long is an Unreadable.
func Decimal(unscaled []byte, scale int) any {
	if len(unscaled) == 0 || len(unscaled) > maxDecimalSize || scale > maxDecimalSize || scale < -maxDecimalSize {
		return Unreadable{Cause: errDecimal}
	}
	n := new(big.Int).SetBytes(unscaled)
	if unscaled[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(unscaled))))
	}
	r, _ := new(big.Rat).SetString(n.String() + "e" + strconv.Itoa(-scale))
	if r.IsInt() {
		return integer(r.Num().String())
	}
	places, _ := r.FloatPrec()
	digits := r.FloatString(places)
	if f, _ := r.Float64(); strconv.FormatFloat(f, 'f', -1, 64) == digits {
		return f
	}
	return digits
}
