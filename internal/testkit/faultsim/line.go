package faultsim

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/pipeline"
)

const (
	lotsPerRun = 16
	stations   = 3
)

// line makes lots, plays their jigs, and sends its events over a bad network.
type line struct {
	*world
	model *model
	fed   bool // every lot has been begun
	// sent says of each event whether it was found in its home log.
	sent    map[happening]bool
	station [stations]string // the lot that each station of the site last named
}

// happening is what tells one event from another.
type happening struct {
	Type    string `json:"type"`
	Lot     string `json:"lot"`
	Chip    string `json:"chip,omitempty"`
	A       string `json:"a,omitempty"`
	B       string `json:"b,omitempty"`
	ASays   string `json:"a_says,omitempty"`
	BSays   string `json:"b_says,omitempty"`
	Test    int    `json:"test,omitempty"`
	Attempt int    `json:"attempt,omitempty"`
}

type lineEvent struct {
	happening
	*settings
}

func (l *line) feed() {
	for i := range lotsPerRun {
		if !l.park(l.upTo(2*time.Second), nil) {
			return
		}
		plan := newLotPlan(l.dice, "L"+strconv.Itoa(i), l.rulesInForce())
		l.model.add(plan)
		opening, events := plan.events(l.dice)
		if opening != nil {
			if l.put(opening); l.rolling && !l.home(plan.id).marked() {
				plan.newest = 2
			}
		}
		l.mend(plan)
		for at := time.Duration(0); len(events) > 0; at += l.upTo(40 * time.Millisecond) {
			n := min(len(events), pick(l.dice, 1, 1, 1, 4, 1+len(events)/2))
			if plan.giant {
				n = len(events)
			}
			l.send(at, events[:n]...)
			events = events[n:]
		}
		if l.dice.oneIn(3) { // The rules differ on this event, so it shows which are in force.
			pick(l.dice, l.input...).Append(`{"type":"chip.withdrawn","lot":"stray` + strconv.Itoa(i) + `","chip":"x"}`)
		}
		if l.dice.oneIn(4) {
			pick(l.dice, l.input...).Append(pick(l.dice, "not JSON", `{"type":"lot.painted"}`, "", "[1,2]"))
		}
	}
	l.fed = l.park(3*time.Second, nil)
}

// rulesInForce returns the oldest rules under which a shard may read further events.
func (l *line) rulesInForce() int {
	switch {
	case !slices.ContainsFunc(l.input, func(log *Log) bool { return !log.marked() }):
		return 3
	case l.rolling:
		return 2
	}
	return 1
}

func (l *line) home(lot string) *Log { return l.input[pipeline.Partition(lot, len(l.input))] }

// put appends an event to its home log at once, so that all later events come after it.
func (l *line) put(e *lineEvent) {
	l.sent[e.happening] = false
	l.home(e.Lot).Append(encode(e))
}

// answer hands each new decision to the model, and acts on it.
func (l *line) answer() {
	for l.park(forever, l.consumer.waiting) {
		for _, body := range l.consumer.take() {
			if d, lot, err := l.model.judge(body); err != nil {
				l.tellEvents(d.Data.Lot)
				l.fail("%v: %s", err, body)
			} else if lot != nil {
				l.count(lot, &d)
				l.react(lot, &d)
			}
		}
	}
}

// count notes the rare states that a decision shows.
func (l *line) count(lot *judgedLot, d *decision) {
	switch data := &d.Data; {
	case data.Lead > 0:
		l.dice.reach("a certificate at a stated risk")
	case data.CrossCheck:
		l.dice.reach("a cross-check")
	case d.Type == "result.contradicted":
		l.dice.reach("a contradiction")
	case d.Type == "certificate.transferred":
		l.dice.reach("a transfer")
	case d.Type == "certificate.revoked" && data.Reason != "":
		l.dice.reach("a certificate that is " + data.Reason)
	}
	if lot.ends(d) {
		l.dice.reach("a lot ended by " + d.Type)
		l.dice.reach("a lot of " + lot.kind())
		if lot.oldest == lot.newest {
			l.dice.reach("a lot under rules " + strconv.Itoa(lot.oldest))
		}
	}
}

func (l *line) react(lot *judgedLot, d *decision) {
	switch {
	case d.Type == "test.requested":
		l.test(lot.lotPlan, d)
	case d.Type == "result.disputed": // An answer without its test could now be taken for a redelivery.
		lot.numbers = lot.numbers || lot.newest >= 3
	case d.Type == "lot.graded" && lot.giant && lot.oldest >= 3 && !lot.slipped():
		l.withdrawFromGiant(lot.lotPlan)
	case lot.ends(d) && !lot.needsMending() && l.dice.oneIn(3): // An archived lot takes no correction.
		lot.archived = true
		l.send(l.upTo(time.Second), lot.event("lot.archived", ""))
	case (d.Type == "chip.certified" || d.Type == "certificate.transferred") && lot.oldest >= 3 && slices.Contains(lot.chips, d.Data.Chip) && l.dice.oneIn(8):
		l.send(l.upTo(100*time.Millisecond), lot.remove(d.Data.Chip))
	}
}

// tellEvents adds a lot's home log to the story, for `streamer replay`.
func (l *line) tellEvents(lot string) {
	for _, value := range l.home(lot).Values() {
		if strings.Contains(value, `"lot":"`+lot+`"`) {
			l.dice.log.Debug("event of the lot", "json", value)
		}
	}
}

// test plays a jig.
func (l *line) test(plan *lotPlan, d *decision) {
	took, asked := l.upTo(20*time.Millisecond), happening{Lot: plan.id, A: d.Data.A, B: d.Data.B, Attempt: d.Data.Attempt}
	named := 0
	if plan.numbers {
		named = d.Data.Test
	}
	if l.dice.oneIn(30) {
		asked.Type, asked.Test = "test.waited", d.Data.Test
		l.send(0, lineEvent{happening: asked})
	}
	if l.dice.oneIn(15) {
		asked.Type, asked.Test = "test.failed", named
		l.send(took, lineEvent{happening: asked})
		return
	}
	a, b := d.Data.A, d.Data.B
	if !plan.settings.OneWay && l.dice.oneIn(4) {
		a, b = b, a
	}
	result := plan.result(a, b)
	if result.Test = named; plan.settings.JigError > 0 && !plan.stuck && l.dice.oneIn(int(1/plan.settings.JigError)) {
		result.ASays, plan.erred = opposite(result.ASays), true
	}
	if l.miskey(plan, result, took) {
		return
	}
	l.send(took, result)
	// A bad chip need not say the same twice.
	if plan.bad[a] && !plan.stuck && len(plan.bad) < len(plan.chips) && l.dice.oneIn(20) {
		result.ASays, plan.wavered = opposite(result.ASays), true
		l.send(took, result)
	}
}

// send puts events of one lot in one message.
func (l *line) send(delay time.Duration, events ...lineEvent) {
	for _, e := range events {
		l.sent[e.happening] = false
		if e.Type == "test.completed" || e.Type == "test.failed" {
			plan := l.model.lots[e.Lot]
			plan.reports = append(plan.reports, e.happening)
		}
	}
	if l.dice.strike(lateEvent) {
		delay += l.upTo(pick(l.dice, 100*time.Millisecond, time.Second))
	}
	l.later(delay, func() { l.deliver(events) })
	if l.dice.strike(repeatedEvent) {
		l.later(delay+l.upTo(pick(l.dice, 10*time.Millisecond, 3*time.Second)), func() { l.deliver(events) })
	}
}

// deliver appends a message to its home log, to another one, or to the site's.
func (l *line) deliver(events []lineEvent) {
	id, value := events[0].Lot, encode(events)
	if len(events) == 1 {
		value = value[1 : len(value)-1]
	}
	log := pick(l.dice, pick(l.dice, l.logs...), l.home(id))
	if events[0].Test != 0 && l.rulesInForce() == 1 { // A shard under rules 1 would forward an answer without its test.
		log = l.home(id)
	}
	if !l.output.fenced && l.dice.oneIn(10) {
		log.Skip()
	}
	if slices.Contains(l.input, log) {
		log.Append(value)
		return
	}
	station := l.dice.intN(stations)
	if l.station[station] != id {
		l.station[station] = id
		log.Append(fmt.Sprintf("%d uses %s", station, id))
	}
	log.Append(fmt.Sprintf("%d says %s", station, strings.ReplaceAll(value, `"lot":"`+id+`"`, unnamed)))
}

const unnamed = `"lot":"?"`

// stationMapper is a bridge from a site whose stations name a lot only when they
// change to another one.
type stationMapper struct{}

func (stationMapper) Map(r pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	words := strings.SplitN(string(r.Value), " ", 3)
	if words[1] == "uses" {
		memory.Remember(words[0], words[2])
		return nil, nil
	}
	id, err := memory.Recall(words[0])
	return []pipeline.Message{{Lot: id, Body: []byte(strings.ReplaceAll(words[2], unnamed, `"lot":"`+id+`"`))}}, err
}

func encode[T *lineEvent | []lineEvent | *settings](v T) string {
	text, err := json.Marshal(v)
	must(err)
	return string(text)
}

// findSent marks the events that a home log holds.
func (l *line) findSent(shard int, values []string) {
	for _, value := range values {
		if !strings.HasPrefix(value, "[") {
			value = "[" + value + "]"
		}
		var events []happening
		if json.Unmarshal([]byte(value), &events) != nil {
			continue
		}
		for _, e := range events {
			if _, ok := l.sent[e]; !ok && e.Type != "lot.painted" && !strings.HasPrefix(e.Lot, "stray") {
				l.fail("invented: the input holds %+v, which the line never sent", e)
			} else if ok && pipeline.Partition(e.Lot, len(l.input)) == shard {
				l.sent[e] = true
			}
		}
	}
}

func (l *line) checkArrived() {
	maps.DeleteFunc(l.sent, func(_ happening, arrived bool) bool { return arrived })
	for e := range l.sent {
		l.fail("lost: %d events never reached their home log, such as %+v", len(l.sent), e)
	}
}
