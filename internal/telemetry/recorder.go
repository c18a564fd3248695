package telemetry

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// Recorder observes one shard. Every method does nothing on a nil Recorder. Those
// in this file are for the shard's intake, which calls Begin, then Applied, Decided
// and Forwarding as they happen, then End.
type Recorder struct {
	*Telemetry
	prefix                    uint64 // hashed
	partition                 string // empty for a bridge
	salt                      uint64 // tells apart the spans of two bridges that read one log
	process, publish, forward *operation

	read    typeCounts
	current current
	scratch []byte
	// measured is when the last batch whose processing was timed had been read.
	measured time.Time
	waits    []time.Duration // for jigs, in this batch; they are recorded once its decisions are on their way
	// riskIgnored has the hashes of some lots that have had that warning.
	riskIgnored [256]uint64
	// unsampled has the hashes of some lots that are not sampled. The samplers go
	// by the trace id alone, so most events need not ask again.
	unsampled [4096]uint64

	// Spans of events that caused no message: committed ones, and the batch's.
	mu           sync.Mutex
	quiet, batch []quietEvent
}

// current is the event being processed.
type current struct {
	origin lot.Origin
	typ    event.Type
	test   int
	jig    string
	lot    *lot.Lot // nil unless the lot accepted the event
	// statesRisk is true if the event gives risk or jig_error.
	statesRisk bool
	seed       uint64 // unique to this event, and the same on every instance
	process    spanRef
	sampled    bool
	spans      []span // not yet given to an outbox entry; the first is the process span
	root       spanRef
	// head is that of the list that the event belongs in, if any. listed is true if the event is in
	// a list, itself or under the span that forwarded it. See causes.go.
	head   spanRef
	listed bool
}

// corrections can change a lot that has ended.
var corrections = []event.Type{event.LotAmended, event.ResultWithdrawn, event.ChipWithdrawn, event.LotRecalled}

// What a cross-check is for. Sound lots ask for the first two, so only the last is a warning.
const (
	forSupport    = "support"
	forControl    = "control"
	forAccusation = "accusation"
)

// purpose says what a decision's cross-check is for, and is empty for any other decision.
func (c *current) purpose(d *lot.Decision) string {
	switch {
	case !d.CrossCheck:
		return ""
	case d.Why.Rules < event.Rules3 || c.lot != nil && c.lot.Purpose() == lot.StepCrossCheck:
		return forAccusation
	case c.lot != nil && c.lot.Purpose() == lot.StepControl:
		return forControl
	}
	return forSupport
}

type quietEvent struct {
	offset uint64
	spans  []span
}

// maxQuiet bounds the events whose spans wait in memory for each shard.
const maxQuiet = 4096

// Partition returns a recorder for a partition of the input.
func (t *Telemetry) Partition(partition int) *Recorder {
	id, input := strconv.Itoa(partition), t.Prefix+".in"
	r := t.newRecorder(messaging(semconv.MessagingOperationTypeProcess, input, t.System, input, semconv.MessagingDestinationPartitionID(id)))
	r.partition = id
	return r
}

// Bridge returns a recorder for a shard that reads a site's topic, on a system such as mqtt.
func (t *Telemetry) Bridge(name, system, topic string) *Recorder {
	r := t.newRecorder(messaging(semconv.MessagingOperationTypeProcess, name, system, cmp.Or(topic, name), keyBridge.String(name)))
	r.salt = xxhash.Sum64String(name)
	return r
}

func (t *Telemetry) newRecorder(process *operation) *Recorder {
	sendTo := func(log string) *operation { return messaging(semconv.MessagingOperationTypeSend, log, t.System, log) }
	return &Recorder{
		Telemetry: t, prefix: xxhash.Sum64String(t.Prefix), read: typeCounts{},
		process: process, publish: sendTo(t.Prefix + ".out"), forward: sendTo(t.Prefix + ".in"),
	}
}

// Begin starts an event, the item'th of the record with this digest. An event
// that could not be decoded has no type.
func (r *Recorder) Begin(e *event.Event, at lot.Origin, digest uint64, item int) {
	if r == nil {
		return
	}
	if r.partition != "" {
		r.read[cmp.Or(e.Type, "invalid")]++
	}
	r.current = current{origin: at, typ: e.Type, test: e.Test, jig: e.Jig, statesRisk: e.Risk.Set || e.JigError.Set}
	if r.Tracer == nil {
		return
	}
	c, name := &r.current, xxhash.Sum64String(e.Lot)
	ownTrace, slot := at.Trace.Parent == "" && e.Lot != "", &r.unsampled[name%uint64(len(r.unsampled))]
	if ownTrace && *slot == name {
		return
	}
	c.seed, c.root = digest+uint64(item)+r.salt, lotRoot(r.prefix, e.Lot)
	ctx, parent := context.Background(), c.root
	if sent, sampled, ok := parseTraceparent(at.Trace); ok {
		parent, ctx = sent, trace.ContextWithSpanContext(ctx, sent.context(sampled, ""))
	} else if e.Lot == "" {
		parent = spanRef{Trace: lotRoot(c.seed, "").Trace}
	}
	c.process = spanRef{parent.Trace, spanID(c.seed, 0, 0)}
	sampling := r.Sampler.ShouldSample(sdktrace.SamplingParameters{ParentContext: ctx, TraceID: parent.Trace})
	if c.sampled = sampling.Decision == sdktrace.RecordAndSample; c.sampled {
		r.describe(e, parent)
	} else if ownTrace {
		*slot = name
	}
}

func (r *Recorder) describe(e *event.Event, parent spanRef) {
	c := &r.current
	process := span{At: c.process, State: c.origin.Trace.State, Start: c.origin.Seen.UnixMicro(), End: time.Now().UnixMicro()}
	r.place(&process, e, parent)
	r.process.describe(&process)
	process.number(keyPosition, int(c.origin.Offset))
	process.describeEvent(e)
	c.spans = []span{process}
	if parent.Trace == c.root.Trace || e.Lot == "" {
		return
	}
	// The producer has a trace of its own. Links lead from each to the other.
	c.spans[0].Link = cmp.Or(process.Link, c.root)
	if r.partition != "" && r.tracesLot() {
		standIn := span{
			Name: string(e.Type), At: spanRef{c.root.Trace, spanID(c.seed, 0, 1)}, Parent: c.root, Link: c.process,
			Start: process.Start, End: process.End,
		}
		standIn.describeEvent(e)
		c.spans = append(c.spans, standIn)
	}
}

// Received follows Begin, with the message that brought the event. topic is empty for the input.
func (r *Recorder) Received(topic string, headers []event.Header, body []byte) {
	if r != nil && r.current.sampled {
		r.current.spans[0].describeMessage(topic, headers, body)
	}
}

// tracesLot reports whether the current lot's own trace is sampled.
func (r *Recorder) tracesLot() bool {
	sampling := r.Sampler.ShouldSample(sdktrace.SamplingParameters{ParentContext: context.Background(), TraceID: r.current.root.Trace})
	return sampling.Decision == sdktrace.RecordAndSample
}

// Applied follows a lot's Apply, which made these decisions. live is false if
// another process may have measured the event.
func (r *Recorder) Applied(id string, l *lot.Lot, decisions []lot.Decision, opened, live bool) {
	if r == nil {
		return
	}
	c, why := &r.current, l.Why()
	if c.lot = l; len(decisions) > 0 {
		why = decisions[0].Why
	} else if c.sampled && !opened && !slices.Contains(corrections, c.typ) && l.Summary().State.Ended() {
		c.sampled, c.spans = false, nil // An event that changes nothing in an ended lot gets no span.
	}
	if live && c.statesRisk && l.Rules() < event.Rules3 && l.Summary().Strategy != event.Spider {
		r.warnOfIgnoredRisk(id)
	}
	if live && !why.Requested.IsZero() {
		r.waits = append(r.waits, c.origin.Seen.Sub(why.Requested))
	}
	if c.sampled {
		process := &c.spans[0]
		process.describeWhy(&why)
		process.text(keyWorn, l.Why().Worn)
		process.End = time.Now().UnixMicro()
		request := r.causes.get(requestKey(c.root, cmp.Or(c.test, why.Test)))
		process.Link = cmp.Or(process.Link, request)
		if !why.Requested.IsZero() {
			wait := span{
				Name: "jig wait", At: spanRef{c.process.Trace, spanID(c.seed, 0, 2)}, Parent: cmp.Or(c.head, process.Parent), Link: request, State: process.State,
				// A viewer sorts by start, and this belongs after the event that caused the request.
				Start: why.Requested.UnixMicro() + 1, End: max(process.Start, why.Requested.UnixMicro()+1),
			}
			wait.text(keyLot, id)
			wait.text(keyJig, c.jig)
			wait.describeWhy(&why)
			c.spans = append(c.spans, wait)
		}
	}
	if opened && c.root.Trace.IsValid() && r.tracesLot() {
		root := span{Name: "lot", At: c.root, Start: c.origin.Seen.UnixMicro(), End: time.Now().UnixMicro()}
		root.text(keyLot, id)
		root.number(keyRules, int(l.Rules()))
		c.spans = append(c.spans, root)
	}
}

// Decided gives a decision's outbox entry its trace context and its deferred telemetry.
func (r *Recorder) Decided(d *lot.Decision, number uint64, entry *checkpoint.Entry) {
	if r == nil {
		return
	}
	c := &r.current
	parent := c.process
	if c.sampled {
		now := time.Now().UnixMicro()
		decision := span{At: spanRef{parent.Trace, spanID(c.seed, number, 3)}, Parent: parent, State: c.origin.Trace.State, Start: now, End: now + 1}
		decision.describeDecision(d, c.purpose(d))
		if d.Type == event.TestRequested {
			r.requested(d.Test, decision.At)
			if c.typ == event.TestExpired {
				decision.text(keyReason, "expired")
			}
		}
		c.spans, parent = append(c.spans, decision), decision.At
	}
	n := deferred{fields: logFields(d, c)}
	// A lot that certifies again after a correction has been counted.
	if d.Type == event.ChipCertified && (c.lot == nil || c.lot.Summary().Certificates <= 1) {
		n.saved = d.Why.Saved
	}
	r.send(entry, &n, parent, number, r.publish)
}

// Forwarding does for an event that is forwarded to its home shard what Decided does for a decision.
func (r *Recorder) Forwarding(number uint64, entry *checkpoint.Entry) {
	if r != nil {
		r.send(entry, &deferred{}, r.current.process, number, r.forward)
	}
}

func (r *Recorder) send(entry *checkpoint.Entry, n *deferred, parent spanRef, number uint64, as *operation) {
	c := &r.current
	// A trace that is not sampled is passed on only if the event brought it.
	if r.Tracer != nil && (c.sampled || c.origin.Trace.Parent != "") {
		at := spanRef{parent.Trace, spanID(c.seed, number, 4)}
		if as == r.forward && c.listed {
			copy(at.Span[6:], listedMark[:])
		}
		// The entry's other headers stay: those of a bridge say where the event came from.
		others := slices.DeleteFunc(slices.Clone(entry.Headers), func(h event.Header) bool { return h.Key == "traceparent" || h.Key == "tracestate" })
		entry.Headers = append(event.Trace{Parent: at.traceparent(c.sampled), State: c.origin.Trace.State}.Headers(), others...)
		if c.sampled {
			send := span{At: at, Parent: parent, State: c.origin.Trace.State, Start: time.Now().UnixMicro()}
			as.describe(&send)
			send.text(keyLot, entry.Lot)
			c.spans = append(c.spans, send)
		}
	}
	n.seen, n.spans, c.spans = c.origin.Seen, c.spans, nil
	r.scratch = n.append(r.scratch[:0])
	entry.Note = r.scratch
}

// End finishes an event. If it caused no message, its spans wait for Quiet.
func (r *Recorder) End() {
	if r != nil && len(r.current.spans) > 0 && len(r.batch) < maxQuiet {
		r.batch = append(r.batch, quietEvent{r.current.origin.Offset, r.current.spans})
	}
}

// Skipped counts a message that held no event.
func (r *Recorder) Skipped() {
	if r != nil {
		r.skipped.Add(context.Background(), 1)
	}
}

// Committed follows a commit that took this long, and that ended so many more records.
func (r *Recorder) Committed(took time.Duration, records uint64) {
	if r == nil {
		return
	}
	r.commit.Record(context.Background(), took.Seconds())
	r.read.flush(r.events)
	for _, wait := range r.waits {
		r.jigWait.Record(context.Background(), wait.Seconds())
	}
	r.waits = r.waits[:0]
	r.consumed.Add(context.Background(), int64(records), r.process.adding...)
	if seen := r.current.origin.Seen; !seen.Equal(r.measured) {
		r.measured = seen
		r.processing.Record(context.Background(), time.Since(seen).Seconds(), r.process.recording...)
	}
	if len(r.batch) > 0 {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.quiet = append(r.quiet, r.batch...)
		r.quiet, r.batch = r.quiet[max(0, len(r.quiet)-maxQuiet):], nil
	}
}
