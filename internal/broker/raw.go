package broker

import (
	"context"
	"time"

	"example.com/bcestream/pipeline"
)

// RawRetention is how long a raw log that the service creates keeps a message.
const RawRetention = 7 * 24 * time.Hour

// RawLog is a log on the service's own bus, with one partition. It holds copies of
// the messages that a bridge gets by a transport which cannot be read again.
type RawLog interface {
	pipeline.Source
	// Prepare creates the log if it is missing, unless the settings forbid it.
	Prepare(ctx context.Context) error
	// Append stores the headers and bodies of messages in order, and returns the
	// offset after the last. After an error the log holds a prefix of them.
	//
	// If at is not nil, they are stored only from that very offset on, and otherwise
	// the error wraps pipeline.ErrConflict. That fences off a writer who has not seen
	// all that the log holds, such as one that was frozen and has been replaced.
	Append(ctx context.Context, messages []SiteMessage, at *uint64) (next uint64, err error)
	// Check probes the log, or the right to create it, and changes nothing.
	Check(ctx context.Context) []Finding
}
