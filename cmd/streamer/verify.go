package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/textfile"
)

type verifyCommand struct {
	File string `arg:"" help:"A lot's evidence; - is standard input."`
	JSON bool   `help:"Print the report as JSON."`
}

func (verifyCommand) Help() string {
	return `Exits 0 if the tests in the file prove its chip good, given its bound, and 1 if not.

Examples:

    streamer verify L1.json
    streamer explain L1 --json | streamer verify -`
}

func (c verifyCommand) Run() error {
	in := io.Reader(os.Stdin)
	if c.File != "-" {
		file, err := os.Open(c.File)
		if err != nil {
			return usageError(err)
		}
		defer file.Close()
		in = file
	}
	e, err := evidence.Read(textfile.Unmarked(in))
	if err != nil {
		return err
	}
	report, err := evidence.Check(e)
	if err != nil {
		return fmt.Errorf("not proven: %w", err)
	}
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(report)
	}
	_, err = fmt.Print(report.Explain(e))
	return err
}
