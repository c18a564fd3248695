package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"example.com/bcestream/internal/decode/textfile"
	"example.com/bcestream/internal/evidence"
)

type verifyCommand struct {
	File   string `arg:"" help:"A lot's evidence; - is standard input."`
	Strict bool   `help:"Also exit 1 if the proof needs a disputed or contradicted result."`
	JSON   bool   `help:"Print the report as JSON."`
}

func (verifyCommand) Help() string {
	return `Exits 0 if the tests in the file prove its chip good, given its bound, and 1 if not. It also exits 1 if they prove the bound false, or prove the chip bad and no cross-check cleared it.

Examples:

    streamer verify L1.json
    streamer verify --strict L1.json
    streamer explain L1 --json | streamer verify -`
}

func (c verifyCommand) Run() error {
	in, _, err := openInput(c.File)
	if err != nil {
		return usageError(err)
	}
	defer in.Close()
	text, err := textfile.NewReader(in, nil)
	if err != nil {
		return err
	}
	e, err := evidence.Read(text)
	if err != nil {
		return err
	}
	report, err := evidence.Check(e)
	if err != nil {
		return fmt.Errorf("not proven: %w", err)
	}
	if c.Strict {
		if err := report.Strictly(); err != nil {
			return errors.Join(c.print(report, e), fmt.Errorf("refused under --strict: %w", err))
		}
	}
	return c.print(report, e)
}

func (c verifyCommand) print(report evidence.Report, e *evidence.Evidence) error {
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(report)
	}
	_, err := fmt.Print(report.Explain(e))
	return err
}
