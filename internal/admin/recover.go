package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

// PausedBridge is a bridge of a running service whose topic has changed. None of its shards may be open.
type PausedBridge struct {
	Store *checkpoint.Store
	Input pipeline.Appender
	Log   *slog.Logger
	// Changed has the shards whose partitions have changed, and Change says how.
	Changed []pipeline.ForwardingOptions
	Change  error
}

// Recover lets the bridge go on. It ends lots by appending lot.cancelled to the input.
// Decisions thus stay a function of the log, and no instance has to stop or be restored.
func (b PausedBridge) Recover(ctx context.Context, c Command, w io.Writer) (err error) {
	found := fmt.Sprintf("bridge %s: %v", c.Name, b.Change)
	fmt.Fprintln(w, "Found:", found)

	var lots []string
	if !c.KeepLots {
		if lots, err = b.openLots(c.Name); err != nil {
			return err
		}
	}
	for _, id := range lots {
		fmt.Fprintf(w, "to cancel: lot %q\n", id)
	}
	if c.Reason == "" {
		return errors.New("nothing was changed; to cancel these lots and go on, add --accept-loss REASON. " +
			"If you know that none of the bridge's messages was lost, add --keep-lots too")
	}
	// The lots go first, since skipping makes the bridge forget which lots it has fed. If a crash comes in
	// between, the bridge pauses again, and a repeated lot.cancelled does no harm.
	var cancellations []pipeline.Message
	for _, id := range lots {
		e := event.Event{Type: event.LotCancelled, Lot: id, Reason: "a bridge's topic has lost messages", By: "streamer recover"}
		cancellations = append(cancellations, pipeline.Message{Lot: id, Type: e.Type, Body: event.AppendEvent(nil, &e)})
	}
	for some := range slices.Chunk(cancellations, pipeline.MaxPublish) {
		if err := b.Input.Append(ctx, some); err != nil {
			return err
		}
	}
	if err := b.Store.RecordRecovery(c.Reason, found); err != nil {
		return err
	}
	for _, shard := range b.Changed {
		if err := pipeline.SkipChange(ctx, shard, c.KeepLots); err != nil {
			return err
		}
	}
	b.Log.Warn("a paused bridge goes on", "bridge", c.Name, "reason", c.Reason, "cancelled", lots)
	fmt.Fprintf(w, "Lots cancelled: %d. The bridge goes on with the messages that are left. Repeat this on any other instance.\n", len(lots))
	return nil
}

// openLots lists the lots that the bridge has fed, and that have no outcome yet.
func (b PausedBridge) openLots(bridge string) (lots []string, err error) {
	var memories []pipeline.Memory
	for name := range b.Store.Cursors() {
		if strings.HasPrefix(name, "bridge/"+bridge+"/") {
			shard, err := b.Store.Shard(name)
			if err != nil {
				return nil, err
			}
			defer shard.Close()
			memories = append(memories, shard)
		}
	}
	view := b.Store.View()
	defer view.Close()
	visit := func(id string, _ *lot.Lot) error {
		for _, memory := range memories {
			if fed, err := memory.Recall(FedKey(id)); err != nil {
				return err
			} else if fed != "" {
				lots = append(lots, id)
				break
			}
		}
		return nil
	}
	err = errors.Join(view.Each(lot.Tag(lot.Waiting), visit), view.Each(lot.Tag(lot.Testing), visit))
	slices.Sort(lots)
	return lots, err
}

// FedKey is the key in a bridge's memory which says that the bridge has fed a lot.
// It begins with a byte that no key of the bridge's own memory begins with.
func FedKey(lot string) string { return "\x00fed " + lot }
