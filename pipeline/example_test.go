package pipeline_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
	"example.com/bcestream/sources"
)

func ExampleReplay() {
	events := `
{"type":"chip.arrived","lot":"L1","chip":"x1","size":3}
{"type":"chip.arrived","lot":"L1","chip":"x2"}
`
	result, err := pipeline.Replay(context.Background(), pipeline.ReplayOptions{
		Source:     sources.File(strings.NewReader(events), sources.FileOptions{}),
		Sink:       sinks.File(os.Stdout),
		Unfinished: func(lot, waitsFor string) { fmt.Println(lot, "waits for", waitsFor) },
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Events, "events")
	// Output:
	// {"specversion":"1.0","id":"L1/1","source":"/streamer/chips","type":"test.requested","subject":"L1","datacontenttype":"application/json","data":{"lot":"L1","seq":1,"test":1,"a":"x1","b":"x2","one_way":false,"attempt":1,"slot":1}}
	// L1 waits for the result of 1 test
	// 2 events
}

func ExamplePartition() {
	fmt.Println(pipeline.Partition("L1", 1), pipeline.Partition("foobar", 1000))
	// Output: 0 166
}

// A shard on a file ends with the file. One on a broker's log, such as
// sources.JetStream, runs until its context ends.
func ExampleNewShard() {
	dir, err := os.MkdirTemp("", "checkpoint")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	store, err := checkpoint.Open(dir, checkpoint.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()

	events := `{"type":"chip.arrived","lot":"L1","chip":"x1","size":1}`
	shard, err := pipeline.NewShard(pipeline.Options{
		Name:   "0",
		Store:  store,
		Source: sources.File(strings.NewReader(events), sources.FileOptions{}),
		Sink:   sinks.File(os.Stdout),
		Rules:  event.Rules2, // for a new log; never change them for one that has been read
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := shard.Run(context.Background()); err != nil {
		log.Fatal(err)
	}
	// Output:
	// {"specversion":"1.0","id":"L1/1","source":"/streamer/chips","type":"chip.certified","subject":"L1","datacontenttype":"application/json","data":{"lot":"L1","seq":1,"chip":"x1","max_bad":0,"retained":1,"discarded_pairs":0,"tests":0,"chips_used":1,"disputed":0,"size":1}}
}
