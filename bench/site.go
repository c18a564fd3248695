package main

import (
	"encoding/json"

	"example.com/bcestream/pipeline"
)

// siteRules are the keys of a bridge that reads siteMessages, as JSON or as the rows of a table.
const siteRules = `    placeholders: [NOREAD]
    verdicts: {good: [1], bad: [2, 3], error: [99]}
    rules:
      - when: body.kind == "heartbeat"
        ignore: true
      - when: body.kind == "scan"
        emit:
          type: chip.arrived
          lot: ${body.order}
          chip: ${body.serial}
          size: ${body.quantity}
          confirm: ${body.confirm}
      - when: body.kind == "result"
        emit:
          type: test.completed
          lot: ${body.order}
          a: ${body.left}
          b: ${body.right}
          a_says: ${body.left_bin}
          b_says: ${body.right_bin}
      - ignore: true
`

// siteMessage is an event as a site would say it, with some fields that no rule reads.
type siteMessage struct {
	Kind     string `json:"kind"`
	Station  string `json:"station"`
	Time     string `json:"time"`
	Order    string `json:"order"`
	Serial   string `json:"serial,omitempty"`
	Quantity int    `json:"quantity,omitempty"`
	Confirm  *bool  `json:"confirm,omitempty"`
	Left     string `json:"left,omitempty"`
	Right    string `json:"right,omitempty"`
	LeftBin  int    `json:"left_bin,omitempty"`
	RightBin int    `json:"right_bin,omitempty"`
}

// asSite translates one of a script's events.
func asSite(body []byte) siteMessage {
	var e struct {
		Lot, Chip, A, B string
		Size            int
		Confirm         *bool
		ASays           string `json:"a_says"`
		BSays           string `json:"b_says"`
	}
	if err := json.Unmarshal(body, &e); err != nil {
		panic(err) // The script wrote it.
	}
	kind, bin := "scan", map[string]int{"good": 1, "bad": 2}
	if e.Chip == "" {
		kind = "result"
	}
	return siteMessage{kind, "ST-04", "2026-03-01T06:00:00Z", e.Lot, e.Chip, e.Size, e.Confirm, e.A, e.B, bin[e.ASays], bin[e.BSays]}
}

func siteMessages(events []pipeline.Message) []pipeline.Message {
	messages := make([]pipeline.Message, len(events))
	for i, e := range events {
		messages[i].Lot = e.Lot
		messages[i].Body, _ = json.Marshal(asSite(e.Body)) // Texts and numbers cannot fail.
	}
	return messages
}

func jsonLines(messages []pipeline.Message) (text []byte) {
	for _, m := range messages {
		text = append(append(text, m.Body...), '\n')
	}
	return text
}
