package embedded

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	natsbroker "example.com/bcestream/internal/broker/nats"
)

// A snapshot is a series of frames, each a 32-bit length and that many bytes.
// The first holds magic. Then come, for each stream, its settings as JSON, the
// pieces of the server's own snapshot of it, and an empty frame. One more empty
// frame ends the whole.
const (
	magic    = "streamer broker snapshot 1"
	maxFrame = 4 << 20
)

// Snapshot writes every stream that is kept on disk, with its consumers, to w.
// The broker goes on working. Each stream is copied as of one moment, and after
// those that follow from it: so the copy of the input holds the cause of every
// decision in the copy of the output. Copy the checkpoint first, for the same reason.
func (s *Server) Snapshot(ctx context.Context, w io.Writer) (copied []Copied, err error) {
	conn, err := nats.Connect("", nats.InProcessServer(s.nats), nats.NoReconnect(), nats.UserInfo(s.access.User, s.access.Password.Reveal()))
	if err != nil {
		return nil, fmt.Errorf("snapshot of the embedded broker: %w", err)
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	var streams []*jetstream.StreamInfo
	list := js.ListStreams(ctx)
	for info := range list.Info() {
		if info.Config.Storage == jetstream.FileStorage {
			streams = append(streams, info)
		}
	}
	if err := cmp.Or(list.Err(), writeFrame(w, []byte(magic))); err != nil {
		return nil, fmt.Errorf("snapshot of the embedded broker: %w", err)
	}
	slices.SortStableFunc(streams, func(a, b *jetstream.StreamInfo) int { return turn(a.Config.Name) - turn(b.Config.Name) })
	for _, info := range streams {
		c, err := copyStream(ctx, conn, info, w)
		if err != nil {
			return nil, fmt.Errorf("snapshot of stream %s: %w", info.Config.Name, err)
		}
		copied = append(copied, c)
	}
	return copied, writeFrame(w, nil)
}

// turn orders the streams: bookmarks, outputs, inputs, and what bridges read.
func turn(name string) int {
	switch {
	case strings.HasPrefix(name, "KV_"):
		return 0
	case strings.HasSuffix(name, "_OUT"):
		return 1
	case strings.HasSuffix(name, "_IN"):
		return 2
	}
	return 3
}

func copyStream(ctx context.Context, conn *nats.Conn, info *jetstream.StreamInfo, w io.Writer) (c Copied, err error) {
	sub, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return c, err
	}
	defer func() { _ = sub.Unsubscribe() }()
	request, err := json.Marshal(server.JSApiStreamSnapshotRequest{DeliverSubject: sub.Subject, ChunkSize: pieceBytes, WindowSize: 32 * pieceBytes})
	if err != nil {
		return c, err
	}
	reply, err := conn.RequestWithContext(ctx, fmt.Sprintf(server.JSApiStreamSnapshotT, info.Config.Name), request)
	if err != nil {
		return c, err
	}
	var response server.JSApiStreamSnapshotResponse
	if err := cmp.Or(json.Unmarshal(reply.Data, &response), response.ToError()); err != nil {
		return c, err
	}
	// A restored stream has a new time of creation, so it must be told who it was.
	cfg := response.Config
	if cfg.Metadata == nil {
		cfg.Metadata = map[string]string{}
	}
	cfg.Metadata[natsbroker.IdentityKey] = natsbroker.Identity(info)
	settings, err := json.Marshal(cfg)
	if err != nil {
		return c, err
	}
	if err := writeFrame(w, settings); err != nil {
		return c, err
	}
	copying := &pieces{ctx: ctx, sub: sub, w: w}
	c, err = countMessages(&joined{next: copying.next}, cfg)
	c.Name, c.Identity = cfg.Name, natsbroker.Identity(info)
	return c, err
}

func writeFrame(w io.Writer, data []byte) error {
	_, err := w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), data...))
	return err
}
