package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/admin"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

// pauseWait is longer than a running bridge takes to confirm a change and pause.
const pauseWait = 5 * time.Second

// RecoverBridge asks the service that holds a data folder to let a paused bridge go
// on. Without a reason it only reports what it would do.
func RecoverBridge(ctx context.Context, data, bridge, reason string, keepLots bool, w io.Writer) error {
	return admin.Ask(ctx, data, "recover", url.Values{"bridge": {bridge}, "reason": {reason}, "keep_lots": {strconv.FormatBool(keepLots)}}, w)
}

// recoverBridge ends lots by appending lot.cancelled to the input. Decisions thus
// stay a function of the log, and no instance has to stop or be restored.
func (s *service) recoverBridge(ctx context.Context, arguments url.Values, w io.Writer) error {
	reason, keepLots := arguments.Get("reason"), arguments.Get("keep_lots") == "true"
	b, err := lookUp(s, "bridge", s.bridges, arguments.Get("bridge"))
	if err != nil {
		return err
	}
	fmt.Fprintf(w, "Looking at bridge %s, which feeds %s.\n", b.name, s.busName)
	var changed map[int]pipeline.Source
	select {
	case b.open <- struct{}{}:
		defer func() { <-b.open }()
		changed, err = s.changedShards(ctx, b)
	case <-time.After(pauseWait):
	}
	if len(changed) == 0 {
		if err == nil {
			fmt.Fprintln(w, "It is not paused. There is nothing to recover.")
		}
		return err
	}
	found := fmt.Sprintf("bridge %s: %v", b.name, err)
	fmt.Fprintln(w, "Found:", found)

	var lots []string
	if !keepLots {
		if lots, err = s.openLotsOf(b); err != nil {
			return err
		}
	}
	for _, id := range lots {
		fmt.Fprintf(w, "to cancel: lot %q\n", id)
	}
	if reason == "" {
		return errors.New("nothing was changed; to cancel these lots and go on, add --accept-loss REASON. " +
			"If you know that none of the bridge's messages was lost, add --keep-lots too")
	}
	// The lots go first, since skipping forgets which they are. If a crash comes in
	// between, the bridge pauses again, and a repeated lot.cancelled does no harm.
	if err := s.cancelLots(ctx, lots); err != nil {
		return err
	}
	if err := s.store.RecordRecovery(reason, found); err != nil {
		return err
	}
	for partition, source := range changed {
		if err := pipeline.SkipChange(ctx, s.attachmentShard(b.attachment, partition, source), keepLots); err != nil {
			return err
		}
	}
	s.log.Warn("a paused bridge goes on", "bridge", b.name, "reason", reason, "cancelled", lots)
	fmt.Fprintf(w, "Lots cancelled: %d. The bridge goes on with the messages that are left. Repeat this on any other instance.\n", len(lots))
	return nil
}

// openLotsOf lists the lots that a paused bridge has fed, and that have no outcome yet.
func (s *service) openLotsOf(b *runningBridge) (lots []string, err error) {
	var memories []pipeline.Memory
	for name := range s.store.Cursors() {
		if strings.HasPrefix(name, "bridge/"+b.name+"/") {
			shard, err := s.store.Shard(name)
			if err != nil {
				return nil, err
			}
			defer shard.Close()
			memories = append(memories, shard)
		}
	}
	view := s.store.View()
	defer view.Close()
	visit := func(id string, _ *lot.Lot) error {
		for _, memory := range memories {
			if fed, err := memory.Recall(fedKey(id)); err != nil {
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

func (s *service) cancelLots(ctx context.Context, lots []string) error {
	for some := range slices.Chunk(lots, pipeline.MaxPublish) {
		var messages []pipeline.Message
		for _, id := range some {
			messages = append(messages, eventMessage(&event.Event{Type: event.LotCancelled, Lot: id}))
		}
		if err := s.bus.Append(ctx, messages); err != nil {
			return err
		}
	}
	return nil
}
