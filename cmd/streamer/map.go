package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/registry"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
)

type mapCommand struct {
	Samples   []string `arg:"" name:"sample" help:"Messages, or any files that replay reads, in order; - is standard input. What a rule remembers carries over."`
	Config    string   `placeholder:"FILE" help:"The YAML file with the bridges."`
	fileFlags `embed:""`
	Key       string    `placeholder:"KEY" help:"The samples' Kafka key."`
	Header    []string  `placeholder:"NAME=VALUE" sep:"none" help:"A header of the samples. May be repeated."`
	Time      time.Time `placeholder:"TIME" help:"The samples' time on the bus, such as 2026-03-01T06:00:00Z."`
	Message   bool      `help:"Take each file as one message, byte for byte, whatever it holds."`
	Schema    []string  `placeholder:"FILE" sep:"none" help:"The Avro schema that the samples were written with; each file is then one message. Repeat it to give first the schemas that it refers to."`
	Bare      bool      `help:"With --schema: the messages have no prefix, as when the schema id travels in a header."`
}

func (mapCommand) Help() string {
	return `Shows the rule that each message or row matches, and the events that come of it. The events then go to lots of their own, as in replay, which shows what a lot would refuse. The exit status is 3 if anything was refused.

Examples:

    streamer map --config line.yaml --topic plant.line1.scan scan.json
    streamer map --config streamer.yaml --bridge mes started.json scanned.json
    streamer map --config streamer.yaml --encoding shift_jis export.csv
    streamer map --config streamer.yaml --schema scan.avsc scan.bin`
}

func (c mapCommand) Run(ctx context.Context) error {
	settings, err := settingsFlags{Config: c.Config}.load()
	if err != nil {
		return err
	}
	trial, options, err := c.throughBridge(settings)
	if err != nil {
		return usageError(err)
	}
	if len(c.Schema) > 0 {
		if trial.Schemas, err = registry.Files(c.Schema, c.Bare); err != nil {
			return usageError(err)
		}
	} else if c.Bare {
		return usageError(errors.New("--bare needs --schema"))
	}
	options.Warn = func(message string) { fmt.Fprintln(stderr, message) }
	source := &samples{
		paths: c.Samples, options: options, trial: trial, whole: c.Message || trial.Schemas != nil,
		like: pipeline.Record{Topic: trial.Topic, Key: []byte(c.Key), Time: c.Time},
	}
	defer source.Close()
	for _, h := range c.Header {
		name, value, ok := strings.Cut(h, "=")
		if !ok {
			return usageError(fmt.Errorf("--header is %q; write NAME=VALUE", h))
		}
		source.like.Headers = append(source.like.Headers, event.Header{Key: name, Value: value})
	}
	if strings.ContainsAny(trial.Topic, "*>+#") && !trial.TopicIsFile {
		fmt.Fprintf(stderr, "The subject is taken to be %s; if rules look at it, give the real one with --topic.\n", trial.Topic)
	}

	report := &mapReport{Sink: sinks.File(io.Discard), out: bufio.NewWriter(stdout), source: source, memory: scratchMemory{}, opened: map[string]uint64{}, next: 1}
	trial.Show = report.show
	_, err = pipeline.Replay(ctx, pipeline.ReplayOptions{Source: report, Sink: report, Rules: event.NewestRules})
	if err = cmp.Or(err, report.flush()); err != nil {
		return cmp.Or(source.err, err)
	}
	if report.refused > 0 {
		return exitError{fmt.Errorf("%d refused; the service would publish each as event.rejected", report.refused), exitRejected}
	}
	return reportAllIgnored(trial)
}
