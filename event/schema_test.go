package event

import (
	"bytes"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"
)

func compile(t *testing.T, location string) *jsonschema.Schema {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	schema, err := compiler.Compile(location)
	if err != nil {
		t.Fatal(err)
	}
	return schema
}

func document(t *testing.T, text []byte) map[string]any {
	t.Helper()
	doc, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return doc.(map[string]any)
}

// sameFields fails unless a schema describes exactly the fields of a sample.
func sameFields(t *testing.T, schema *jsonschema.Schema, sample map[string]any) {
	t.Helper()
	described := slices.Collect(maps.Keys(schema.Properties))
	for _, part := range schema.AllOf {
		described = slices.AppendSeq(described, maps.Keys(part.Ref.Properties))
	}
	slices.Sort(described)
	if written := slices.Sorted(maps.Keys(sample)); !slices.Equal(described, written) {
		t.Errorf("%s\ndescribes %q\n we write %q", schema.Location, described, written)
	}
}

func TestEventSchema(t *testing.T) {
	all := compile(t, "schemas/event.schema.json")
	if len(all.OneOf) != len(eventTypes) || len(sampleEvents) != len(eventTypes) {
		t.Errorf("%d types, %d schemas, %d samples", len(eventTypes), len(all.OneOf), len(sampleEvents))
	}
	for _, e := range sampleEvents {
		sample := document(t, AppendEvent(nil, &e))
		if err := all.Validate(sample); err != nil {
			t.Error(err)
		}
		sameFields(t, compile(t, "schemas/event.schema.json#/definitions/"+string(e.Type)), sample)

		// The schema and the decoder require the same fields.
		for name := range sample {
			renamed := bytes.Replace(AppendEvent(nil, &e), []byte(`"`+name+`":`), []byte(`"other":`), 1)
			err := all.Validate(document(t, renamed))
			if accepted := outcomes(string(renamed))[0][0] == '{'; accepted != (err == nil) {
				t.Errorf("%s without %s: accepted %t, but the schema says %v", e.Type, name, accepted, err)
			}
		}
	}
}

func TestDecisionSchema(t *testing.T) {
	all := compile(t, "schemas/decision.schema.json")
	if len(all.OneOf) != len(decisionTypes) || len(sampleDecisions) != len(decisionTypes) {
		t.Errorf("%d types, %d schemas, %d samples", len(decisionTypes), len(all.OneOf), len(sampleDecisions))
	}
	for _, d := range sampleDecisions {
		sample := document(t, AppendDecision(nil, &d, sampleEnvelope))
		if err := all.Validate(sample); err != nil {
			t.Error(err)
		}
		one := compile(t, "schemas/decision.schema.json#/definitions/"+string(d.Type))
		sameFields(t, one.Properties["data"], sample["data"].(map[string]any))
	}
}

func TestDecisionsFitTheCloudEventsSchema(t *testing.T) {
	const path = "../../shared/samples/cloudevents-schema.json"
	if _, err := os.Stat(path); err != nil {
		t.Skip("the CloudEvents schema is not at", path)
	}
	schema := compile(t, path)
	for _, d := range sampleDecisions {
		if err := schema.Validate(document(t, AppendDecision(nil, &d, sampleEnvelope))); err != nil {
			t.Error(err)
		}
	}
}

func TestAsyncAPIDescribesEveryType(t *testing.T) {
	type ref struct {
		Ref string `yaml:"$ref"`
	}
	var api struct {
		Channels   map[string]struct{ Messages map[string]ref }
		Components struct {
			Messages map[string]struct {
				Name    string
				Payload ref
			}
		}
	}
	text, err := os.ReadFile("../docs/asyncapi.yaml")
	if err == nil {
		err = yaml.Unmarshal(text, &api)
	}
	if err != nil {
		t.Fatal(err)
	}
	events, decisions := map[Type][]byte{}, map[Type][]byte{}
	for _, e := range sampleEvents {
		events[e.Type] = AppendEvent(nil, &e)
	}
	for _, d := range sampleDecisions {
		decisions[d.Type] = AppendDecision(nil, &d, sampleEnvelope)
	}
	for channel, samples := range map[string]map[Type][]byte{
		"natsIn": events, "kafkaIn": events, "natsOut": decisions, "kafkaOut": decisions,
	} {
		var named []Type
		for _, link := range api.Channels[channel].Messages {
			message, found := api.Components.Messages[strings.TrimPrefix(link.Ref, "#/components/messages/")]
			sample := samples[Type(message.Name)]
			if !found || sample == nil {
				t.Fatalf("%s: %s is no message of this channel", channel, link.Ref)
			}
			if err := compile(t, "../docs/"+message.Payload.Ref).Validate(document(t, sample)); err != nil {
				t.Errorf("%s: %v", message.Name, err)
			}
			named = append(named, Type(message.Name))
		}
		slices.Sort(named)
		if want := slices.Sorted(maps.Keys(samples)); !slices.Equal(named, want) {
			t.Errorf("%s has %q, want %q", channel, named, want)
		}
	}
}

func TestTheManualNamesEveryTypeFieldAndReason(t *testing.T) {
	manual, err := os.ReadFile("../docs/events.md")
	if err != nil {
		t.Fatal(err)
	}
	names := knownNames()
	for _, name := range slices.Concat(eventTypes, decisionTypes) {
		names = append(names, string(name))
	}
	for _, name := range append(rejectionReasons, PromiseBroken, ShortLot, Cancelled, HistoryLost, Unconfirmed, WornOut, Corrected, Refuted, Recalled) {
		names = append(names, string(name))
	}
	for _, name := range names {
		if !bytes.Contains(manual, []byte("`"+name+"`")) {
			t.Errorf("docs/events.md does not mention `%s`", name)
		}
	}
}
