package main

import (
	"cmp"
	"errors"
	"fmt"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/decode/textfile"
	"example.com/bcestream/internal/report/terminal"
	"example.com/bcestream/sources"
)

// fileFlags say how replay, map and send read a file, and through which bridge.
type fileFlags struct {
	Bridge     string `placeholder:"NAME" help:"The bridge to use, if there are several."`
	Topic      string `placeholder:"TOPIC" help:"The subject or topic that the rules see. Default: the bridge's own."`
	Encoding   string `placeholder:"NAME" help:"The file's code page, such as shift_jis, gbk or big5. Default: the bridge's, or UTF-8."`
	HeaderLine int    `placeholder:"N" help:"The line of a table's header. Default: the bridge's, or found from the content."`
}

// own returns how to read a file of our own events.
func (f fileFlags) own() (sources.FileOptions, error) {
	_, err := textfile.CodePage(f.Encoding)
	if f.HeaderLine < 0 {
		err = errors.New("--header-line counts from 1")
	}
	return sources.FileOptions{Encoding: f.Encoding, HeaderLine: f.HeaderLine}, err
}

// throughBridge returns the chosen bridge, and how to read a file for it.
func (f fileFlags) throughBridge(settings config.Config) (trial *bridge.Trial, options sources.FileOptions, err error) {
	chosen, err := bridge.Choose(settings.Bridges, f.Bridge)
	if err != nil {
		return nil, options, err
	}
	if _, err := f.own(); err != nil {
		return nil, options, err
	}
	b, err := bridge.New(chosen)
	if err != nil {
		return nil, options, err
	}
	trial = &bridge.Trial{Bridge: b, Topic: cmp.Or(f.Topic, chosen.Topic, chosen.Name)}
	trial.TopicIsFile = f.Topic == "" && chosen.Bus.Protocol() == "file"
	options = b.FileOptions(trial.Topic)
	options.Encoding, options.HeaderLine = cmp.Or(f.Encoding, options.Encoding), cmp.Or(f.HeaderLine, options.HeaderLine)
	return trial, options, nil
}

// reading returns no trial unless a bridge is asked for. Bridges that only
// STREAMER_CONFIG names are the service's, and apply on request.
func (f fileFlags) reading(settings config.Config, named bool) (*bridge.Trial, sources.FileOptions, error) {
	if f.Bridge == "" && f.Topic == "" && (!named || len(settings.Bridges) == 0) {
		options, err := f.own()
		return nil, options, err
	}
	return f.throughBridge(settings)
}

// noteIgnored says so if the rules ignored a part of a file. trial may be nil.
func noteIgnored(name string, trial *bridge.Trial) {
	if trial != nil && trial.SomeIgnored() != "" {
		fmt.Fprintf(stderr, "%s: %s\n", name, trial.SomeIgnored())
	}
}

// reportNoEvents says why a file gave none. trial may be nil.
func reportNoEvents(name string, trial *bridge.Trial) error {
	if trial == nil || trial.Bodies() == 0 {
		fmt.Fprintln(stderr, name, "holds no events, so nothing was decided: it is empty, or has no row under its header")
		return nil
	}
	fmt.Fprintln(stderr, name+": the rules made no event")
	return reportAllIgnored(trial)
}

// reportAllIgnored fails only where the rules were plainly meant for these messages.
func reportAllIgnored(trial *bridge.Trial) error {
	report, misspelt := trial.AllIgnored()
	if misspelt {
		return exitError{errors.New(report + ". Names must match exactly"), exitRejected}
	} else if report != "" {
		fmt.Fprintln(stderr, terminal.Printable(report))
	}
	return nil
}
