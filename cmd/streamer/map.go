package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/terminal"
	"example.com/bcestream/internal/textfile"
	"example.com/bcestream/pipeline"
)

type mapCommand struct {
	Samples []string `arg:"" name:"sample" help:"Files of one message each, in order; - is standard input. What a rule remembers carries over."`
	Config  string   `placeholder:"FILE" help:"The YAML file with the bridges."`
	Bridge  string   `placeholder:"NAME" help:"The bridge to use, if there are several."`
	Topic   string   `placeholder:"TOPIC" help:"The samples' subject or topic. Default: the bridge's."`
	Key     string   `placeholder:"KEY" help:"The samples' Kafka key."`
	Header  []string `placeholder:"NAME=VALUE" sep:"none" help:"A header of the samples. May be repeated."`
}

func (mapCommand) Help() string {
	return `Shows the rule that each sample matches, and the events that come of it. The exit status is 3 if anything was refused.

Examples:

    streamer map --config line.yaml --topic plant.line1.scan scan.json
    streamer map --config streamer.yaml --bridge mes started.json scanned.json`
}

func (c mapCommand) Run() error {
	settings, err := settingsFlags{Config: c.Config}.load()
	if err != nil {
		return err
	}
	chosen, err := bridge.Choose(settings.Bridges, c.Bridge)
	if err != nil {
		return usageError(err)
	}
	rules, err := bridge.New(chosen)
	if err != nil {
		return usageError(err)
	}
	record := pipeline.Record{Topic: cmp.Or(c.Topic, chosen.Topic), Key: []byte(c.Key)}
	for _, h := range c.Header {
		name, value, ok := strings.Cut(h, "=")
		if !ok {
			return usageError(fmt.Errorf("--header is %q; write NAME=VALUE", h))
		}
		record.Headers = append(record.Headers, event.Header{Key: name, Value: value})
	}
	if strings.ContainsAny(record.Topic, "*>") {
		fmt.Fprintf(os.Stderr, "The subject is taken to be %s; if rules look at it, give the real one with --topic.\n", record.Topic)
	}

	memory, refused := bridge.Scratch{}, 0
	for _, path := range c.Samples {
		if record.Value, err = readSample(path); err != nil {
			return usageError(err)
		}
		outcomes, err := rules.Apply(record, memory)
		if err != nil {
			return err
		}
		refused += showOutcomes(os.Stdout, path, outcomes)
	}
	if refused > 0 {
		return exitError{fmt.Errorf("%d refused; the service would publish each as event.rejected", refused), exitRejected}
	}
	return nil
}

// readSample reads a message byte for byte, unless an editor saved it as UTF-16.
func readSample(path string) (message []byte, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	if message, err = io.ReadAll(io.LimitReader(file, event.MaxMessageBytes+1)); err != nil {
		return nil, err
	}
	if len(message) > event.MaxMessageBytes {
		return nil, errors.New(path + " has more than the 1 MiB of one message; for a long file use streamer replay")
	}
	return io.ReadAll(textfile.Unmarked(bytes.NewReader(message)))
}

func showOutcomes(w io.Writer, path string, outcomes []bridge.Outcome) (refused int) {
	if len(outcomes) == 0 {
		fmt.Fprintf(w, "%s: empty, so skipped\n", path)
	}
	for i, o := range outcomes {
		place := path
		if len(outcomes) > 1 {
			place += " #" + strconv.Itoa(i+1)
		}
		fmt.Fprintf(w, "%s: %s\n", place, terminal.Printable(cmp.Or(o.Rule, "no rule")))
		if len(o.Notes)+len(o.Events) == 0 {
			fmt.Fprintln(w, "  ignored")
		}
		for _, n := range o.Notes {
			if n.Value == "" {
				fmt.Fprintf(w, "  forgets %q\n", n.Key)
			} else {
				fmt.Fprintf(w, "  remembers %q = %q\n", n.Key, n.Value)
			}
		}
		for _, e := range o.Events {
			if r := e.Refusal; r != nil {
				refused++
				fmt.Fprintf(w, "  refused (%s): %s\n", r.Reason, terminal.Printable(strings.TrimPrefix(r.Detail, o.Rule+": ")))
			} else {
				fmt.Fprintf(w, "  %s\n", event.AppendEvent(nil, &e))
			}
		}
	}
	return refused
}
