package lot_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"example.com/bcestream/event"
)

func TestContractCases(t *testing.T) {
	inputs := must(filepath.Glob("testdata/cases/*.in.jsonl"))
	if len(inputs) == 0 {
		t.Fatal("found no cases")
	}
	for _, input := range inputs {
		name := strings.TrimSuffix(input, ".in.jsonl")
		t.Run(filepath.Base(name), func(t *testing.T) {
			d := newDriverFor(t, "L1", event.Rules2)
			d.restarts = true
			var got []event.Decision
			for item := range event.Decode(must(os.ReadFile(input)), nil) {
				rejection := item.Rejection
				if rejection == nil {
					out, refused := d.apply(item.Event)
					for _, decision := range out {
						got = append(got, decision.Decision)
					}
					rejection = refused
				}
				if rejection != nil {
					got = append(got, event.Decision{Type: event.EventRejected, Rejection: rejection})
				}
			}
			want := bytes.Split(bytes.TrimSpace(must(os.ReadFile(name+".want.jsonl"))), []byte("\n"))
			if len(got) != len(want) {
				t.Fatalf("got %d decisions, want %d: %+v", len(got), len(want), got)
			}
			for i, line := range want {
				var fields map[string]any
				var sent struct {
					Type string
					Data map[string]any
				}
				d.check(json.Unmarshal(line, &fields))
				d.check(json.Unmarshal(event.AppendDecision(nil, &got[i], event.Envelope{}), &sent))
				sent.Data["type"] = sent.Type
				for field, value := range fields {
					if !reflect.DeepEqual(sent.Data[field], value) {
						t.Errorf("decision %d has %s %v, want %v", i+1, field, sent.Data[field], value)
					}
				}
			}
		})
	}
}
