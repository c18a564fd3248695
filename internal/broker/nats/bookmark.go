package nats

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/pipeline"
)

// bookmark is one key of a key-value bucket, which the first Store creates.
type bookmark struct {
	bus     *natsBus
	subject string
}

func (b *natsBus) Bookmark(name string) pipeline.Bookmark {
	// The first part is for people; the hash tells any two names apart.
	hash := sha256.Sum256([]byte(name))
	return bookmark{bus: b, subject: fmt.Sprintf("$KV.%s.%.64s-%x", b.bucket, safeName(name), hash[:8])}
}

// bucketConfig is the stream behind a bucket that keeps one value for each key.
func (b *natsBus) bucketConfig() jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: "KV_" + b.bucket, Subjects: []string{"$KV." + b.bucket + ".>"}, MaxMsgsPerSubject: 1, MaxBytes: bookmarkBytes,
		Discard: jetstream.DiscardNew, AllowRollup: true, DenyDelete: true, AllowDirect: true,
	}
}

func (k bookmark) Load(ctx context.Context) (pipeline.Progress, error) {
	var p pipeline.Progress
	r, _, err := k.bus.client(ctx).Get(ctx, k.bus.bucketConfig().Name, query{Last: k.subject})
	if errors.Is(err, pipeline.ErrNoLog) {
		return pipeline.Progress{}, nil
	} else if err != nil || len(r.Value) == 0 { // a deleted key has an empty value
		return pipeline.Progress{}, err
	}
	if err := json.Unmarshal(r.Value, &p); err != nil {
		return pipeline.Progress{}, fmt.Errorf("%s holds no bookmark; delete the key: %w", k.subject, err)
	}
	return p, nil
}

func (k bookmark) Store(ctx context.Context, p pipeline.Progress) error {
	value, err := json.Marshal(p)
	if err != nil {
		return err
	}
	b, subject := k.bus, k.subject
	c, bucket := b.client(ctx), b.bucketConfig()
	if c.remote() { // $KV subjects do not cross into another domain, except below its API.
		subject = c.prefix + subject
	}
	messages := []*nats.Msg{newMessage(subject, nil, value)}
	if _, err := b.write(ctx, c, bucket.Name, messages, nil); !errors.Is(err, pipeline.ErrNoLog) {
		return err
	}
	b.makingBucket.Lock()
	_, err = b.ensure(ctx, c, bucket, b.create)
	b.makingBucket.Unlock()
	if err != nil {
		return err
	}
	_, err = b.write(ctx, c, bucket.Name, messages, nil)
	return err
}
