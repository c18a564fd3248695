package event

import "strings"

// maxTraceStateBytes is as much as W3C Trace Context asks anyone to pass on.
const maxTraceStateBytes = 512

// TraceOf returns the trace context in a message's headers: traceparent and
// tracestate in any case, or else their CloudEvents forms. It is zero unless
// the parent is valid.
func TraceOf(headers []Header) Trace {
	var plain, cloud Trace
	for _, h := range headers {
		plain.set(h.Key, h.Value)
		cloud.set(attribute(h))
	}
	if t := newTrace(plain.Parent, plain.State); t.Parent != "" {
		return t
	}
	return newTrace(cloud.Parent, cloud.State)
}

// set keeps the least of several values, since NATS headers have no order.
func (t *Trace) set(name, value string) {
	switch {
	case equalFold(name, "traceparent") && (t.Parent == "" || value < t.Parent):
		t.Parent = value
	case equalFold(name, "tracestate") && (t.State == "" || value < t.State):
		t.State = value
	}
}

// newTrace keeps only what is safe to send on in a header.
func newTrace(parent, state string) Trace {
	const length = len("00-") + 32 + len("-") + 16 + len("-01")
	parent = strings.TrimSpace(parent)
	if len(parent) > length && parent[length] == '-' && !strings.HasPrefix(parent, "00") {
		parent = parent[:length] // a later version, whose further fields we may drop
	}
	if len(parent) != length || parent[2] != '-' || parent[35] != '-' || parent[52] != '-' {
		return Trace{}
	}
	version, trace, span, flags := parent[:2], parent[3:35], parent[36:52], parent[53:]
	for _, part := range [...]string{version, trace, span, flags} {
		if strings.Trim(part, "0123456789abcdef") != "" {
			return Trace{}
		}
	}
	if version == "ff" || strings.Trim(trace, "0") == "" || strings.Trim(span, "0") == "" {
		return Trace{}
	}

	state = strings.TrimSpace(state)
	if len(state) > maxTraceStateBytes {
		wholeMembers := max(0, strings.LastIndexByte(state[:maxTraceStateBytes+1], ','))
		state = strings.TrimSpace(state[:wholeMembers])
	}
	if strings.ContainsFunc(state, func(r rune) bool { return r < ' ' || r > '~' }) {
		state = ""
	}
	return Trace{Parent: parent, State: state}
}

// Headers returns the headers that carry t on a message, or nil if t is empty.
func (t Trace) Headers() []Header {
	switch {
	case t.Parent == "":
		return nil
	case t.State == "":
		return []Header{{Key: "traceparent", Value: t.Parent}}
	}
	return []Header{{Key: "traceparent", Value: t.Parent}, {Key: "tracestate", Value: t.State}}
}
