package event

import (
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	cloudevents "github.com/cloudevents/sdk-go/v2/event"
)

var sampleSettings = Settings{
	Confirm: Some(false), MaxInsertions: Some(20), ExactIDs: Some(true), Labels: Some(LabelsOf(map[string]string{"part": "007", "é\"": ""})),
	Size: Some(9), MaxBad: Some(0), Jigs: Some(2), Strategy: Some(Binomial),
	EarlyStop: Some(false), OneWay: Some(false), Grade: Some(true), Risk: Some(1e-6), JigError: Some(0.01),
}

var eventTypes = slices.Concat(LineTypes(), serviceTypes[NewestRules].words)

var sampleRejection = &Rejection{
	Reason: Full, Detail: "no \"room\"\n", Lot: "L", Bridge: "mes", Partition: 2, Position: math.MaxUint64, Payload: []byte("\x00\xff{"),
}

// The samples have every type once, with every field that it can have.
var sampleEvents = []Event{
	{Type: LotOpened, Lot: "L", Settings: sampleSettings},
	{Type: ChipArrived, Lot: "L", Chip: "é\"\\\x1bx", Settings: sampleSettings},
	{Type: TestCompleted, Lot: "L", A: "x", B: "y", ASays: Good, BSays: Bad, Jig: "j", Test: 3},
	{Type: TestFailed, Lot: "L", A: "x", B: "y", Attempt: 2, Reason: "no contact", Test: 3, Jig: "J1"},
	{Type: ChipRemoved, Lot: "L", Chip: "x", Reason: "why\u2028x", By: "who"},
	{Type: ChipWithdrawn, Lot: "L", Chip: "x", Reason: "why", By: "who"},
	{Type: ResultWithdrawn, Lot: "L", Test: 3, A: "x", B: "y", Reason: "why", By: "who"},
	{Type: LotRecalled, Lot: "L", Reason: "why", By: "who"},
	{Type: LotClosed, Lot: "L", Settings: Settings{Size: Some(3)}},
	{Type: LotAmended, Lot: "L", Revision: math.MaxInt64, Settings: sampleSettings, Reason: "why", By: "who"},
	{Type: LotCancelled, Lot: "L", Reason: "why", By: "who"},
	{Type: TestClaimed, Lot: "L", Test: 4, Attempt: 2, Jig: "J1", Lease: 90 * time.Second},
	{Type: TestExpired, Lot: "L", Test: 4, Attempt: 2, Jig: "J1"},
	{Type: LotArchived, Lot: "L"},
	{Type: TestWaited, Lot: "L", Test: 4, Attempt: 2, A: "x", B: "y"},
	{Type: MessageRefused, Lot: "L", Refusal: sampleRejection},
}

var sampleDecisions = []Decision{
	{Type: TestRequested, Lot: "L", Seq: 1, Test: 2, A: "x", B: "y", OneWay: true, Attempt: 3, Slot: 4, CrossCheck: true},
	{Type: TestCancelled, Lot: "L", Seq: 2, Test: 3, A: "x", B: "y", Slot: 4},
	{Type: PairDiscarded, Lot: "L", Seq: 3, Chips: [2]string{`x"`, "y"}},
	{Type: GroupsDiscarded, Lot: "L", Seq: 4, A: "x", B: "y", Pairs: 8},
	{Type: ResultDisputed, Lot: "L", Seq: 5, A: "x", B: "y"},
	{Type: ChipCertified, Lot: "a/é", Seq: 6, Chip: "x", MaxBad: 1, Retained: 2, DiscardedPairs: 3, Tests: 4, ChipsUsed: 5, Disputed: 7, Size: 8,
		Contradicted: 9, Risk: 1e-6, JigError: 0.01, Lead: 10, Support: 6, Confirmed: Some(false)},
	{Type: CertificateTransferred, Lot: "L", Seq: 12, From: "x", Chip: "y"},
	{Type: ResultContradicted, Lot: "L", Seq: 11, A: "x", B: "y"},
	{Type: TestAssigned, Lot: "L", Seq: 13, Test: 2, A: "x", B: "y", Attempt: 3, Jig: "J1"},
	{Type: LotFailed, Lot: "L", Seq: 7, Reason: HistoryLost, Detail: "gone"},
	{Type: ChipGraded, Lot: "L", Seq: 8, Chip: "x", Grade: Bad},
	{Type: LotGraded, Lot: "L", Seq: 9, Good: 1, Bad: 2, Ungraded: 3, Tests: 4},
	{Type: CertificateRevoked, Lot: "L", Seq: 10, Chip: "x", Reason: Refuted, Detail: "too many"},
	{Type: EventRejected, Lot: "L", Rejection: sampleRejection},
	{Type: TestOverdue, Lot: "L", Test: 2, A: "x", B: "y", Attempt: 3, Slot: 4},
}

var sampleEnvelope = Envelope{
	Source: "/streamer/chips", Shard: 3, Number: 17,
	Time: time.Date(2026, 3, 1, 13, 0, 0, 5e6, time.FixedZone("", 3600)),
}

func TestEventsReadBack(t *testing.T) {
	for _, e := range append(sampleEvents, Event{Type: MessageRefused, Refusal: &Rejection{Reason: Malformed}}) {
		e.Trace = Trace{parent, "a=b"}
		checkEvent(t, e)
	}
}

func TestDecisionsReadBack(t *testing.T) {
	for _, want := range sampleDecisions {
		got, err := ParseDecision(AppendDecision(nil, &want, sampleEnvelope))
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v\nwant %+v", got, err, want)
		}
	}
}

// A log must give the same bytes in every release.
func TestDecisionBytes(t *testing.T) {
	const want = `{"specversion":"1.0","id":"a%2F%C3%A9/6","source":"/streamer/chips","type":"chip.certified","subject":"a/é",` +
		`"time":"2026-03-01T12:00:00.005Z","datacontenttype":"application/json","data":{"lot":"a/é","seq":6,"chip":"x",` +
		`"max_bad":1,"retained":2,"discarded_pairs":3,"tests":4,"chips_used":5,"disputed":7,"size":8}}`
	plain := sampleDecisions[5]
	plain.Contradicted, plain.Risk, plain.JigError, plain.Lead = 0, 0, 0, 0
	plain.Support, plain.Confirmed = 0, Optional[bool]{}
	if got := AppendDecision([]byte("before"), &plain, sampleEnvelope); string(got) != "before"+want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	sampled := strings.TrimSuffix(want, "}}") + `,"contradicted":9,"risk":1e-06,"jig_error":0.01,"lead":10,"support":6,"confirmed":false}}`
	if got := AppendDecision(nil, &sampleDecisions[5], sampleEnvelope); string(got) != sampled {
		t.Errorf("got  %s\nwant %s", got, sampled)
	}
}

func TestTheCloudEventsSDKReadsOurDecisions(t *testing.T) {
	var ids []string
	for _, d := range sampleDecisions {
		var e cloudevents.Event
		if err := json.Unmarshal(AppendDecision(nil, &d, sampleEnvelope), &e); err != nil {
			t.Fatal(err)
		}
		if err := e.Validate(); err != nil || e.Type() != string(d.Type) || e.Subject() != d.Lot || !e.Time().Equal(sampleEnvelope.Time) {
			t.Errorf("%s: %v", e, err)
		}
		ids = append(ids, e.ID())
	}
	if got, want := ids[len(ids)-3:], []string{"L/10", "~/rejected/3.17", "L/overdue/2.3"}; !slices.Equal(got, want) {
		t.Errorf("ids %q, want %q", got, want)
	}
}

func TestWeReadTheCloudEventsSDK(t *testing.T) {
	for _, e := range []func(*cloudevents.Event) error{
		func(e *cloudevents.Event) error {
			return e.SetData("application/json", map[string]string{"lot": "L", "chip": "x"})
		},
		func(e *cloudevents.Event) error { return e.SetData("application/json", []byte(data)) },
	} {
		ce := cloudevents.New()
		ce.SetID("1")
		ce.SetSource("/line")
		ce.SetType("chip.arrived")
		ce.SetExtension("traceparent", parent)
		if err := e(&ce); err != nil {
			t.Fatal(err)
		}
		body, err := json.Marshal(ce)
		if err != nil {
			t.Fatal(err)
		}
		expect(t, string(body), nil, with(arrival, `"traceparent":"`+parent+`"`))
	}
}

func TestTimeIsAbsentUnlessItCanBeWritten(t *testing.T) {
	for _, when := range []time.Time{{}, time.UnixMilli(math.MaxInt64 / 1000)} {
		if got := AppendDecision(nil, &sampleDecisions[0], Envelope{Time: when}); strings.Contains(string(got), `"time"`) {
			t.Errorf("%s", got)
		}
	}
}

func TestRejectionIsBounded(t *testing.T) {
	huge := strings.Repeat("é", 1<<20)
	d, err := ParseDecision(AppendDecision(nil, &Decision{
		Type: EventRejected, Rejection: &Rejection{Reason: Malformed, Detail: "x" + huge, Payload: []byte(huge)},
	}, sampleEnvelope))
	if err != nil || len(d.Rejection.Detail) != maxDetailBytes-1 || len(d.Rejection.Payload) != MaxPayloadBytes {
		t.Errorf("%+v, %v", d.Rejection, err)
	}
}

func TestParseDecision(t *testing.T) {
	d, err := ParseDecision([]byte(`{"specversion":"1.0","type":"lot.weighed","data":{"lot":"L","seq":4,"grams":1}}`))
	if want := (Decision{Type: "lot.weighed", Lot: "L", Seq: 4}); d != want || err != nil {
		t.Errorf("a later release's type: %+v, %v", d, err)
	}
	for _, body := range []string{
		"", arrival,
		`{"specversion":"1.0","type":"chip.certified","data":{"lot":"L","seq":1}}`,
		`{"specversion":"1.0","type":"pair.discarded","data":{"lot":"L","seq":1,"chips":["x"]}}`,
	} {
		if d, err := ParseDecision([]byte(body)); err == nil {
			t.Errorf("%s: read as %+v", body, d)
		}
	}
}

func TestLotToken(t *testing.T) {
	for lot, want := range map[string]string{"": "~", "~": "%7E", "Az09_-": "Az09_-", "a.*> %@[`{": "a%2E%2A%3E%20%25%40%5B%60%7B"} {
		if got := LotToken(lot); got != want {
			t.Errorf("%q: got %q, want %q", lot, got, want)
		}
	}
}

func TestAppendDecisionDoesNotAllocate(t *testing.T) {
	buffer := make([]byte, 0, 1024)
	for _, d := range sampleDecisions {
		if n := testing.AllocsPerRun(10, func() { AppendDecision(buffer, &d, sampleEnvelope) }); n != 0 {
			t.Errorf("%s: %v allocations", d.Type, n)
		}
	}
}

func BenchmarkAppendDecision(b *testing.B) {
	var buffer []byte
	for b.Loop() {
		buffer = AppendDecision(buffer[:0], &sampleDecisions[0], sampleEnvelope)
	}
}

func BenchmarkParseDecision(b *testing.B) {
	body := AppendDecision(nil, &sampleDecisions[0], sampleEnvelope)
	for b.Loop() {
		if _, err := ParseDecision(body); err != nil {
			b.Fatal(err)
		}
	}
}
