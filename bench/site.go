package main

import (
	"bytes"
	"encoding/binary"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/xuri/excelize/v2"

	"example.com/bcestream/pipeline"
)

// fileBridge begins the settings of a command that maps a file. Rules follow it.
const fileBridge = "bridges:\n  - name: line\n    topic: plant.line\n"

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

func siteJSON(events []pipeline.Message) ([]byte, error) { return jsonLines(siteMessages(events)), nil }

// table gives a row to each event, under a header.
func table(events []pipeline.Message, header []string, kinds map[string]string, bins []string) [][]string {
	rows := [][]string{header}
	for _, e := range events {
		m, quantity, confirm := asSite(e.Body), "", ""
		if m.Quantity > 0 {
			quantity = strconv.Itoa(m.Quantity)
		}
		if m.Confirm != nil {
			confirm = strconv.FormatBool(*m.Confirm)
		}
		rows = append(rows, []string{kinds[m.Kind], m.Station, m.Order, m.Serial, quantity, confirm, m.Left, m.Right, bins[m.LeftBin], bins[m.RightBin]})
	}
	return rows
}

func siteTable(events []pipeline.Message) [][]string {
	return table(events, []string{"kind", "station", "order", "serial", "quantity", "confirm", "left", "right", "left_bin", "right_bin"},
		map[string]string{"scan": "scan", "result": "result"}, []string{"", "1", "2"})
}

func siteCSV(events []pipeline.Message) ([]byte, error) { return asCSV(siteTable(events)) }

func ownCSV(events []pipeline.Message) ([]byte, error) {
	return asCSV(table(events, []string{"type", "station", "lot", "chip", "size", "confirm", "a", "b", "a_says", "b_says"},
		map[string]string{"scan": "chip.arrived", "result": "test.completed"}, []string{"", "good", "bad"}))
}

func asCSV(rows [][]string) ([]byte, error) {
	var text bytes.Buffer
	err := csv.NewWriter(&text).WriteAll(rows)
	return text.Bytes(), err
}

func siteWorkbook(events []pipeline.Message) ([]byte, error) {
	book := excelize.NewFile()
	defer book.Close()
	var content bytes.Buffer
	var err error
	for i, row := range siteTable(events) {
		err = errors.Join(err, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	err = errors.Join(err, book.Write(&content))
	return content.Bytes(), err
}

// reportRules read siteReport.
const reportRules = `    rules:
      - each: xpath("/Report/Unit")
        emit:
          type: chip.arrived
          lot: ${xpath("/Report/@order")}
          chip: ${xpath("@serial")}
          size: ${xpath("/Report/@quantity")}
`

// siteReport is one XML document with the arrivals of a whole lot.
func siteReport(chips int) []byte {
	text := fmt.Appendf(nil, `<Report order="W7" quantity="%d">`, chips)
	for chip := range chips {
		text = fmt.Appendf(text, "\n<Unit serial=\"SN%d\"/>", chip)
	}
	return append(text, "</Report>"...)
}

const (
	traySchema = `{"type":"record","name":"Tray","fields":[{"name":"order","type":"string"},{"name":"serials","type":{"type":"array","items":"long"}}]}`
	trayRules  = `    rules:
      - each: body.serials
        emit: {type: chip.arrived, lot: "${body.order}", chip: "${item}"}
`
)

// siteTray is one Avro message with the arrivals of a whole lot. Avro writes numbers as Go's varints.
func siteTray(chips int) []byte {
	message := append(binary.AppendVarint(nil, 2), "W7"...)
	message = binary.AppendVarint(message, int64(chips))
	for chip := range chips {
		message = binary.AppendVarint(message, int64(1000+chip))
	}
	return binary.AppendVarint(message, 0)
}
