package embedded

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats-server/v2/server/archive"
	"github.com/nats-io/nats.go"
)

// The server gives up a snapshot after 5 seconds without an acknowledgement. While
// the backup's reader pauses, one piece is therefore asked for every keepAlive. Those
// wait in the subscription's 64 MiB, which lasts for more than half an hour.
const (
	pieceBytes = 32 << 10
	keepAlive  = time.Second
)

// joined reads the parts that next returns as one stream, up to its first error.
type joined struct {
	next func() ([]byte, error)
	rest []byte
	err  error
}

func (j *joined) Read(b []byte) (int, error) {
	if len(j.rest) == 0 && j.err == nil {
		j.rest, j.err = j.next()
	}
	if j.err != nil {
		return 0, j.err
	}
	n := copy(b, j.rest)
	j.rest = j.rest[n:]
	return n, nil
}

// pieces reads the server's snapshot of one stream, and copies it to w as frames.
type pieces struct {
	ctx   context.Context
	sub   *nats.Subscription
	w     io.Writer
	acked time.Time
	ahead int // acknowledgements sent before their pieces were taken
}

func (p *pieces) next() ([]byte, error) {
	piece, err := p.sub.NextMsgWithContext(p.ctx)
	if errors.Is(err, nats.ErrSlowConsumer) {
		return nil, errors.New("the backup's reader has paused for too long")
	} else if err != nil {
		return nil, err
	}
	if status := piece.Header.Get("Status"); status != "" && status != "204" {
		return nil, errors.New("the broker gave up: " + piece.Header.Get("Description"))
	}
	if err := p.write(piece); err != nil {
		return nil, err
	}
	switch {
	case len(piece.Data) == 0:
		return nil, io.EOF
	case p.ahead > 0 && time.Since(p.acked) < keepAlive:
		p.ahead--
	case piece.Reply != "":
		p.acked, err = time.Now(), piece.Respond(nil)
	}
	return piece.Data, err
}

func (p *pieces) write(piece *nats.Msg) error {
	written := make(chan error, 1)
	go func() { written <- writeFrame(p.w, piece.Data) }()
	for {
		select {
		case err := <-written:
			return err
		case <-time.After(keepAlive):
			if piece.Reply != "" && piece.Respond(nil) == nil {
				p.acked, p.ahead = time.Now(), p.ahead+1
			}
		}
	}
}

// Copied describes the copy of one stream in a snapshot.
type Copied struct {
	Name, Identity string
	// The stream claims the sequences from First up to, but not including, End.
	First, End uint64
	// Missing counts the messages that should be there, but that the broker did not give.
	Missing, FirstMissing uint64
	// Expires is true if a limit makes the stream drop its oldest messages.
	Expires bool
}

// countMessages reads a stream's snapshot to its end, and finds its holes.
func countMessages(r io.Reader, cfg *server.StreamConfig) (c Copied, err error) {
	entries := archive.NewReader(s2.NewReader(r))
	var state server.StreamState
	if _, err := entries.Next(); err != nil {
		return c, err
	} else if err := json.NewDecoder(entries).Decode(&state); err != nil {
		return c, err
	}
	if c.First, c.End = state.FirstSeq, state.LastSeq+1; state.Msgs == 0 {
		c.First = c.End
	}
	next := c.First
	skipTo := func(seq uint64) {
		if seq > next && c.Missing == 0 {
			c.FirstMissing = next
		}
		c.Missing += seq - min(seq, next)
	}
	c.Expires = cfg.MaxAge > 0 || cfg.MaxMsgs > 0 || cfg.MaxBytes > 0
	for {
		entry, err := entries.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return c, err
		} else if entry.Sequence == 0 { // a consumer, or the mark of the end
			continue
		}
		if next == c.First && c.Expires { // The oldest may have expired meanwhile.
			c.First, next = entry.Sequence, entry.Sequence
		}
		skipTo(entry.Sequence)
		next = entry.Sequence + 1
	}
	if next > c.First || !c.Expires {
		skipTo(c.End)
	}
	// Only in the service's own logs is every hole a loss. Others may delete messages.
	own := strings.HasSuffix(cfg.Name, "_IN") || strings.HasSuffix(cfg.Name, "_OUT")
	if cfg.Retention != server.LimitsPolicy || cfg.MaxMsgsPer > 0 || !own && c.Missing <= uint64(state.NumDeleted) {
		c.Missing, c.FirstMissing = 0, 0
	}
	_, err = io.Copy(io.Discard, r)
	return c, err
}
