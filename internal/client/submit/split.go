// Package submit puts a caller's messages into the input log, for the HTTP side and
// for "streamer send".
package submit

import (
	"slices"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// Split returns the records that carry one message into an input of so many shards,
// at most one for each shard. It returns none for a message without events, and
// calls visit, unless that is nil, for each event.
//
// Each event goes straight to its lot's home shard, in the bytes that the caller
// wrote. Were it forwarded there instead, the caller's next message could overtake it.
//
// Broken JSON can read differently once its neighbours are gone. So a message that has
// any stays whole, and if some of its events then need forwarding, direct is false.
func Split(body []byte, headers []event.Header, shards int, visit func(lot string, item *event.Item)) (records []pipeline.Message, direct bool) {
	index, intact := map[int]int{}, true // by shard, into records
	for item := range event.Decode(body, headers) {
		lot := item.Event.Lot
		if r := item.Rejection; r != nil {
			lot, intact = r.Lot, intact && r.Reason != event.Malformed && r.Reason != event.OverLimit
		}
		if visit != nil {
			visit(lot, &item)
		}
		i, known := index[pipeline.Partition(lot, shards)]
		if lot == "" && len(records) > 0 { // Any shard can reject it.
			i, known = 0, true
		}
		if !known {
			i, index[pipeline.Partition(lot, shards)] = len(records), len(records)
			records = append(records, pipeline.Message{Lot: lot, Type: item.Event.Type, Headers: slices.Clip(headers)})
		}
		if shards > 1 {
			records[i].Body = append(records[i].Body, item.Raw...)
		}
	}
	if len(records) == 1 || !intact {
		records[0].Body = body
		return records[:1], len(records) == 1
	}
	return records, true
}
