package provenance

import (
	"fmt"

	"example.com/bcestream/event"
)

// MaxRejections is how many of one message's rejections are published. Without a bound,
// an array of numbers would give a notice of hundreds of bytes for every two of its own.
const MaxRejections = 100

// Excess returns the rejection that stands for those beyond MaxRejections, of a message
// that had so many in all. It is nil if there are none.
func Excess(rejections int) *event.Rejection {
	if rejections <= MaxRejections {
		return nil
	}
	return &event.Rejection{Reason: event.OverLimit, Detail: fmt.Sprintf(
		"the message has %d more rejections; only its first %d are published", rejections-MaxRejections, MaxRejections)}
}
