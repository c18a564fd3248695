package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"example.com/bcestream/internal/sim/plan"
)

type planCommand struct {
	Size       int           `required:"" placeholder:"N" help:"Chips in a lot."`
	Yield      *float64      `placeholder:"P" help:"Share of good chips (default 0.95)."`
	MaxBad     *int          `placeholder:"T" help:"The bound on bad chips (default: just under half)."`
	Jigs       int           `default:"1" help:"Tests that can run at once."`
	TestTime   time.Duration `default:"1s" help:"Time that one test takes."`
	Grade      bool          `help:"Grade every chip, not just certify one."`
	Risk       *float64      `placeholder:"R" help:"With --yield: also find the smallest bound that a lot exceeds with a chance below this."`
	JigError   float64       `placeholder:"P" help:"Chance that a result is wrong. Adds each strategy's chance of a wrong certificate and of a wrong grade."`
	SampleRisk float64       `default:"1e-6" placeholder:"R" help:"The risk that a sampled lot states (default 1e-6)."`
	JSON       bool          `help:"Print the plan as JSON."`
}

func (planCommand) Help() string {
	return `Plays each strategy on simulated lots, and recommends one.

Examples:

    streamer plan --size 1001 --jigs 8 --test-time 2s
    streamer plan --size 1001 --yield 0.95 --risk 1e-6
    streamer plan --size 1001 --max-bad 100 --jig-error 0.01 --sample-risk 1e-6`
}

func (c planCommand) Run(ctx context.Context) error {
	request := plan.Request{
		Size: c.Size, MaxBad: (c.Size - 1) / 2, Jigs: c.Jigs, Yield: 0.95, TestTime: c.TestTime, Grade: c.Grade,
		JigError: c.JigError, SampleRisk: c.SampleRisk,
	}
	if c.MaxBad != nil {
		request.MaxBad = *c.MaxBad
	}
	if c.Yield != nil {
		request.Yield = *c.Yield
	}
	if c.Risk != nil {
		if request.Risk = *c.Risk; c.Yield == nil || request.Risk == 0 {
			return usageError(errors.New("--risk must be above 0, and needs your line's --yield"))
		}
	}
	if err := request.Validate(); err != nil {
		return usageError(err)
	}
	p, err := plan.Make(ctx, request)
	if err != nil {
		return err
	}
	if c.JSON {
		return json.NewEncoder(stdout).Encode(p)
	}
	_, err = fmt.Fprint(stdout, p)
	return err
}
