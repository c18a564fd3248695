package broker

import (
	"errors"
	"maps"
	"slices"
)

// Unsent is the error of a Send that has sent all messages but some. It holds the cause
// for each of those, by index. A cause is taken to hold for the message's whole topic
// until it passes, unless it wraps ErrUndeliverable.
type Unsent map[int]error

// ErrUndeliverable marks a message that is not to be sent again without an operator.
var ErrUndeliverable = errors.New("it is not sent again")

func (u Unsent) Error() string { return u.Unwrap().Error() }

// Unwrap returns the first cause.
func (u Unsent) Unwrap() error { return u[slices.Min(slices.Collect(maps.Keys(u)))] }

// Err returns u, or nil if u is empty.
func (u Unsent) Err() error {
	if len(u) == 0 {
		return nil
	}
	return u
}
