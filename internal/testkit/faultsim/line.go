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
		home := l.input[pipeline.Partition(plan.id, len(l.input))]
		l.model.add(plan)
		opening, events := plan.events(l.dice)
		if opening != nil {
			l.sent[opening.happening] = false
			if home.Append(encode(opening)); l.rolling && !home.marked() {
				plan.rules = 1
			}
		}
		if plan.first != nil {
			amended, arrivals := plan.amendment()
			l.sent[amended.happening] = false
			l.later(l.upTo(pick(l.dice, 50*time.Millisecond, 2*time.Second)), func() {
				home.Append(encode(amended))
				l.send(0, append(arrivals, *amended)...)
			})
		}
		for at := time.Duration(0); len(events) > 0; at += l.upTo(40 * time.Millisecond) {
			n := min(len(events), pick(l.dice, 1, 1, 1, 4, 1+len(events)/2))
			if plan.giant {
				n = len(events)
			}
			l.send(at, events[:n]...)
			events = events[n:]
		}
		if l.dice.oneIn(3) { // The rules differ on this event, so it shows which are in force.
			pick(l.dice, l.input...).Append(`{"type":"lot.opened","lot":"stray` + strconv.Itoa(i) + `","strategy":"spider"}`)
		}
		if l.dice.oneIn(4) {
			pick(l.dice, l.input...).Append(pick(l.dice, "not JSON", `{"type":"lot.painted"}`, "", "[1,2]"))
		}
	}
	l.fed = l.park(3*time.Second, nil)
}

// rulesInForce returns 2 if every shard is certain to read further events under rules 2.
func (l *line) rulesInForce() int {
	if slices.ContainsFunc(l.input, func(log *Log) bool { return !log.marked() }) {
		return 0
	}
	return 2
}

// answer hands each new decision to the model, and plays the jigs.
func (l *line) answer() {
	for l.park(forever, l.consumer.waiting) {
		for _, body := range l.consumer.take() {
			d, plan, err := l.model.judge(body)
			if d.Data.Lead > 0 {
				l.dice.reach("a certificate at a stated risk")
			}
			switch {
			case err != nil:
				l.tellEvents(d.Data.Lot)
				l.fail("%v: %s", err, body)
			case d.Type == "test.requested":
				l.test(plan, d)
			case d.Type == "result.contradicted":
				l.dice.reach("a contradiction")
			case plan != nil && plan.ends(d.Type):
				l.dice.reach("a lot ended by " + d.Type)
				l.dice.reach("a lot of " + plan.kind())
				if l.dice.oneIn(3) && plan.first == nil { // An archived lot takes no amendment.
					l.send(l.upTo(time.Second), lineEvent{happening: happening{Type: "lot.archived", Lot: plan.id}})
				}
			}
		}
	}
}

// tellEvents adds a lot's home log to the story, for `streamer replay`.
func (l *line) tellEvents(lot string) {
	for _, value := range l.input[pipeline.Partition(lot, len(l.input))].Values() {
		if strings.Contains(value, `"lot":"`+lot+`"`) {
			l.dice.log.Debug("event of the lot", "json", value)
		}
	}
}

func (l *line) test(plan *lotPlan, d decision) {
	took, asked := l.upTo(20*time.Millisecond), happening{Lot: plan.id, A: d.Data.A, B: d.Data.B, Attempt: d.Data.Attempt}
	if d.Data.CrossCheck {
		l.dice.reach("a cross-check")
	}
	named := 0
	if plan.namesTests() {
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
	if result.Test = named; plan.settings.JigError > 0 && l.dice.oneIn(int(1/plan.settings.JigError)) {
		result.ASays, plan.erred = opposite(result.ASays), true
	}
	l.send(took, result)
	// A bad chip need not say the same twice.
	if plan.bad[a] && l.dice.oneIn(20) {
		result.ASays, plan.wavered = opposite(result.ASays), true
		l.send(took, result)
	}
}

// send puts events of one lot in one message.
func (l *line) send(delay time.Duration, events ...lineEvent) {
	for _, e := range events {
		l.sent[e.happening] = false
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
	log := pick(l.dice, pick(l.dice, l.logs...), l.input[pipeline.Partition(id, len(l.input))])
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

func encode[T *lineEvent | []lineEvent](events T) string {
	text, err := json.Marshal(events)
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
