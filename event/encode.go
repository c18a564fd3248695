package event

import (
	"strconv"
	"time"
)

// AppendEvent appends an event in the flat form. For any event that Decode has
// yielded, Decode gives the same event back.
func AppendEvent(dst []byte, e *Event) []byte {
	m := members(append(dst, '{')).text("type", string(e.Type)).textIfAny("lot", e.Lot)
	m = m.textIfAny("chip", e.Chip).textIfAny("a", e.A).textIfAny("b", e.B)
	m = m.textIfAny("a_says", e.ASays.String()).textIfAny("b_says", e.BSays.String()).textIfAny("jig", e.Jig)
	m = m.countIfAny("test", e.Test).countIfAny("attempt", e.Attempt)
	m = m.countIfSet("size", e.Size).countIfSet("max_bad", e.MaxBad).countIfSet("jigs", e.Jigs)
	m = m.flagIfSet("early_stop", e.EarlyStop).flagIfSet("one_way", e.OneWay).flagIfSet("grade", e.Grade)
	if e.Strategy.Set {
		m = m.text("strategy", string(e.Strategy.Value))
	}
	m = m.chanceIfSet("risk", e.Risk).chanceIfSet("jig_error", e.JigError)
	if e.Type == LotAmended {
		m = strconv.AppendUint(m.name("revision"), e.Revision, 10)
	}
	if e.Type == MessageRefused {
		m = m.rejection(e.Refusal)
	} else {
		m = m.textIfAny("reason", clip(e.Reason, maxReasonBytes))
	}
	m = m.textIfAny("traceparent", e.Trace.Parent).textIfAny("tracestate", e.Trace.State)
	return append(m, '}')
}

// Envelope is what a decision's CloudEvent says beside the decision.
type Envelope struct {
	Source string    // "/streamer/<prefix>"
	Time   time.Time // of the causing record; zero if its log keeps none
	// Shard and Number place the message in the output. They make the id of a
	// rejection, which may have no lot to number it.
	Shard  int
	Number uint64
}

// AppendDecision appends a decision or notice as a CloudEvent in structured
// JSON. It allocates only to grow dst.
func AppendDecision(dst []byte, d *Decision, env Envelope) []byte {
	lot := d.Lot
	if lot == "" && d.Rejection != nil {
		lot = d.Rejection.Lot
	}
	m := members(appendID(append(dst, `{"specversion":"1.0","id":"`...), d, env))
	m = append(m, '"').text("source", env.Source).text("type", string(d.Type)).textIfAny("subject", lot)
	// A producer's clock can give a time that RFC 3339 cannot write.
	if t := env.Time.UTC(); !t.IsZero() && t.Year() >= 1 && t.Year() <= 9999 {
		m = append(t.AppendFormat(append(m.name("time"), '"'), time.RFC3339Nano), '"')
	}
	m = append(m, `,"datacontenttype":"application/json","data":{`...).textIfAny("lot", lot)
	if d.Seq != 0 {
		m = strconv.AppendUint(m.name("seq"), d.Seq, 10)
	}
	return append(m.decision(d), '}', '}')
}

// appendID writes an id that follows from the log. A notice's has two slashes,
// so it never equals a decision's.
func appendID(dst []byte, d *Decision, env Envelope) []byte {
	switch d.Type {
	case EventRejected:
		dst = strconv.AppendInt(append(dst, "~/rejected/"...), int64(env.Shard), 10)
		return strconv.AppendUint(append(dst, '.'), env.Number, 10)
	case TestOverdue:
		dst = strconv.AppendInt(append(appendToken(dst, d.Lot), "/overdue/"...), int64(d.Test), 10)
		return strconv.AppendInt(append(dst, '.'), int64(d.Attempt), 10)
	}
	return strconv.AppendUint(append(appendToken(dst, d.Lot), '/'), d.Seq, 10)
}

func (m members) decision(d *Decision) members {
	switch d.Type {
	case TestRequested:
		m = m.count("test", d.Test).text("a", d.A).text("b", d.B).flagIfSet("one_way", Some(d.OneWay))
		m = m.count("attempt", d.Attempt).count("slot", d.Slot)
		return m.flagIfSet("cross_check", Optional[bool]{Value: true, Set: d.CrossCheck})
	case TestCancelled:
		return m.count("test", d.Test).text("a", d.A).text("b", d.B).count("slot", d.Slot)
	case TestOverdue:
		return m.count("test", d.Test).text("a", d.A).text("b", d.B).count("attempt", d.Attempt).count("slot", d.Slot)
	case PairDiscarded:
		m = appendString(append(m.name("chips"), '['), d.Chips[0])
		return append(appendString(append(m, ','), d.Chips[1]), ']')
	case GroupsDiscarded:
		return m.text("a", d.A).text("b", d.B).count("pairs", d.Pairs)
	case ResultDisputed, ResultContradicted:
		return m.text("a", d.A).text("b", d.B)
	case ChipCertified:
		m = m.text("chip", d.Chip).count("max_bad", d.MaxBad).count("retained", d.Retained)
		m = m.count("discarded_pairs", d.DiscardedPairs).count("tests", d.Tests).count("chips_used", d.ChipsUsed)
		m = m.count("disputed", d.Disputed).countIfAny("size", d.Size).countIfAny("contradicted", d.Contradicted)
		if d.Risk > 0 {
			m = m.chanceIfSet("risk", Some(d.Risk)).chanceIfSet("jig_error", Some(d.JigError)).count("lead", d.Lead)
		}
	case LotFailed:
		return m.text("reason", string(d.Reason)).text("detail", clip(d.Detail, maxDetailBytes))
	case ChipGraded:
		return m.text("chip", d.Chip).text("grade", d.Grade.String())
	case LotGraded:
		return m.count("good", d.Good).count("bad", d.Bad).count("ungraded", d.Ungraded).count("tests", d.Tests)
	case CertificateRevoked:
		return m.text("chip", d.Chip).text("detail", clip(d.Detail, maxDetailBytes))
	case EventRejected:
		return m.rejection(d.Rejection)
	}
	return m
}
