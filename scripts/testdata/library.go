// Command library is built by scripts/check-install in a module of its own. It
// decides one lot twice: by calling bce, and by replaying events.
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"strings"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
	"example.com/bcestream/sources"
)

const events = `{"type":"chip.arrived","lot":"L1","chip":"x1","size":3}
{"type":"chip.arrived","lot":"L1","chip":"x2"}
{"type":"test.completed","lot":"L1","a":"x1","b":"x2","a_says":"good","b_says":"good"}
`

func main() {
	chip, err := bce.Find([]string{"x1", "x2", "x3"}, func(_, _ string) (bool, bool, error) { return true, true, nil })
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("bce:", chip)

	var out bytes.Buffer
	source := sources.File(strings.NewReader(events), sources.FileOptions{})
	if _, err := pipeline.Replay(context.Background(), pipeline.ReplayOptions{Source: source, Sink: sinks.File(&out)}); err != nil {
		log.Fatal(err)
	}
	for line := range bytes.Lines(out.Bytes()) {
		decision, err := event.ParseDecision(line)
		if err != nil {
			log.Fatal(err)
		}
		if decision.Type == event.ChipCertified {
			fmt.Println("pipeline:", decision.Chip)
		}
	}
}
