package submit

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// byLot lists what a message says of each lot, in order.
func byLot(into map[string][]string, body []byte, visit func(lot string)) {
	for item := range event.Decode(body, nil) {
		lot, reason := item.Event.Lot, event.Reason("")
		if item.Rejection != nil {
			lot, reason = item.Rejection.Lot, item.Rejection.Reason
		}
		into[lot] = append(into[lot], fmt.Sprint(reason, string(item.Raw)))
		visit(lot)
	}
}

func TestSplittingChangesNoEventAndNoLotsOrder(t *testing.T) {
	piece := rapid.OneOf(
		rapid.SampledFrom([]string{"[", "]", ",", "\n", "{", "}", "{}", "junk", `{"type":"lot.cancelled",`, `"lot":"L1"}`}),
		rapid.StringMatching(`\{"type":"(chip\.arrived|other)","lot":"L[0-5]","chip":"x[0-9]"\}`),
		rapid.StringMatching(`\{"type":"lot\.opened","lot":"L[0-5]"\}`),
	)
	rapid.Check(t, func(t *rapid.T) {
		body := []byte(strings.Join(rapid.SliceOfN(piece, 0, 8).Draw(t, "pieces"), ""))
		shards := rapid.IntRange(1, 4).Draw(t, "shards")
		want, got := map[string][]string{}, map[string][]string{}
		byLot(want, body, func(string) {})
		records, direct := Split(body, nil, shards, nil)
		for _, r := range records {
			byLot(got, r.Body, func(lot string) {
				if direct && lot != "" && pipeline.Partition(lot, shards) != pipeline.Partition(r.Lot, shards) {
					t.Errorf("lot %s is not sent to its home", lot)
				}
			})
		}
		if !reflect.DeepEqual(got, want) || len(records) > shards {
			t.Errorf("%d records read as %q, want %q", len(records), got, want)
		}
	})
}
