package nats

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/pipeline"
)

// Info describes a stream as its leader sees it. The error wraps
// pipeline.ErrNoLog if there is no such stream.
func (c client) Info(ctx context.Context, stream string) (*jetstream.StreamInfo, error) {
	info := new(jetstream.StreamInfo)
	if err := c.Ask(ctx, "STREAM.INFO."+stream, nil, info); err != nil {
		return nil, streamError(stream, err)
	}
	if info.Config.Replicas > 1 && info.Cluster != nil && !hasQuorum(info.Cluster) {
		return nil, streamError(stream, errors.New("it has no leader"))
	}
	return info, nil
}

// hasQuorum reports whether an answer is from a leader that a majority follows.
// Any other answer may be stale: without a leader any replica answers, and a
// leader that is cut off is replaced after 4 seconds, before it notices.
func hasQuorum(cluster *jetstream.ClusterInfo) bool {
	followers := 0
	for _, peer := range cluster.Replicas {
		if peer.Active < 3500*time.Millisecond {
			followers++
		}
	}
	return cluster.Leader != "" && 2*followers >= len(cluster.Replicas)
}

// streamError names the stream in an error, unless the error does so already.
func streamError(stream string, err error) error {
	switch {
	case strings.HasPrefix(err.Error(), "stream "+stream):
		return err
	case hasCode(err, jetstream.JSErrCodeStreamNotFound), errors.Is(err, pipeline.ErrNoLog):
		return fmt.Errorf("stream %s %w", stream, pipeline.ErrNoLog)
	}
	return fmt.Errorf("stream %s: %w", stream, err)
}

// leader names a stream's leader and when it was elected.
func leader(info *jetstream.StreamInfo) string {
	if info.Cluster == nil {
		return ""
	}
	if since := info.Cluster.LeaderSince; since != nil {
		return fmt.Sprint(info.Cluster.Leader, " ", since.UnixNano())
	}
	return info.Cluster.Leader
}

// IdentityKey is the metadata under which a restored stream keeps its identity.
const IdentityKey = "streamer.identity"

// Identity tells a stream from an earlier one of the same name. It is the time
// of creation, which survives restarts, updates and new leaders, but not a
// restore. A stream that holds messages older than itself was restored, and
// unless it says from what, its identity is unknown: "".
func Identity(info *jetstream.StreamInfo) string {
	if id, ok := info.Config.Metadata[IdentityKey]; ok {
		return id
	}
	const clockSkew = time.Second // between the servers of a cluster
	oldest := info.State.FirstTime
	if info.State.Msgs == 0 {
		oldest = info.State.LastTime
	}
	if oldest.Unix() > 0 && info.Created.Sub(oldest) > clockSkew {
		return ""
	}
	return info.Created.UTC().Format(time.RFC3339Nano)
}

// query selects one stored message: the one at Seq, the first from Seq on that
// matches Next, or the last that matches Last.
type query struct {
	Seq  uint64 `json:"seq,omitempty"`
	Next string `json:"next_by_subj,omitempty"`
	Last string `json:"last_by_subj,omitempty"`
}

// Get asks a stream's leader for one message, and reports whether it is there.
// The record has all its headers, the broker's too.
func (c client) Get(ctx context.Context, stream string, q query) (pipeline.Record, bool, error) {
	var answer struct {
		Message struct {
			Subject string    `json:"subject"`
			Seq     uint64    `json:"seq"`
			Header  []byte    `json:"hdrs"`
			Data    []byte    `json:"data"`
			Time    time.Time `json:"time"`
		} `json:"message"`
	}
	if err := c.Ask(ctx, "STREAM.MSG.GET."+stream, q, &answer); hasCode(err, jetstream.JSErrCodeMessageNotFound) {
		return pipeline.Record{}, false, nil
	} else if err != nil {
		return pipeline.Record{}, false, streamError(stream, err)
	}
	m := answer.Message
	header, _ := nats.DecodeHeadersMsg(m.Header) // broken headers count as none, as on delivery
	return pipeline.Record{Offset: m.Seq, Time: m.Time, Topic: m.Subject, Headers: headers(header, true), Value: m.Data}, true, nil
}
