package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"example.com/bcestream/bce"
	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/sim/line"
)

const maxLotsAtOnce = 100_000

type simulateCommand struct {
	busFlags `embed:"" group:"Service"`
	Patience time.Duration `group:"Service" default:"30s" help:"How long to wait for a silent service or broker."`

	Lots     int           `group:"Line" default:"100" help:"Lots to play."`
	Forever  bool          `group:"Line" help:"Play lots until Ctrl-C."`
	AtOnce   int           `group:"Line" default:"100" help:"Lots on the line at once."`
	Yield    float64       `group:"Line" default:"0.9" help:"Chance that a chip is good. Bad chips beyond max-bad are made good, so every lot keeps its bound, unless --break-bound is given."`
	Liar     sim.Liar      `group:"Line" default:"colluding" enum:"colluding,flattering,accusing,random" help:"How bad chips answer: colluding, flattering, accusing or random."`
	TestTime time.Duration `group:"Line" default:"0s" help:"How long a jig takes."`
	Seed     *uint64       `group:"Line" placeholder:"N" help:"Repeats an earlier run's chips and lies, under new lot ids. Default: random."`

	Pool  int           `group:"Pool" placeholder:"N" help:"So many jigs serve all the lots, and claim their tests. Default: each lot has its own."`
	Lease time.Duration `group:"Pool" default:"5s" help:"The lease of each claim."`
	Leave float64       `group:"Pool" placeholder:"P" help:"Chance that a jig leaves in the middle of a test. It comes back after two leases."`

	JigError   float64 `group:"Faults" placeholder:"P" help:"Chance that a test has one verdict flipped. With --risk, each lot also states it as its jig_error."`
	BreakBound bool    `group:"Faults" help:"Let lots have more bad chips than max-bad, if the yield gives them."`
	WearOut    int     `group:"Faults" placeholder:"N" help:"A chip breaks after so many tests: it then passes every chip, and good chips call it bad."`
	Dead       int     `group:"Faults" placeholder:"N" help:"So many chips of each lot are dead, whatever max-bad says: every test with one of them fails."`
	StuckFrom  int     `group:"Faults" placeholder:"N" help:"The jigs stick at \"fail\" from each lot's Nth test on."`
	Slips      float64 `group:"Faults" placeholder:"P" help:"Share of lots with a wrong result, a mistyped serial or a wrong size, which is then corrected. The line follows each correction with one event that the service must reject, to learn when it has been taken."`

	Size      int            `group:"Each lot" default:"101" help:"Chips in a lot."`
	MaxBad    *int           `group:"Each lot" placeholder:"N" help:"The bound: at most this many are bad. Default: just under half."`
	Jigs      int            `group:"Each lot" default:"1" help:"Tests that may be open at once."`
	Strategy  event.Strategy `group:"Each lot" default:"bce" enum:"bce,halving,binomial,spider" help:"bce, halving, binomial or spider."`
	Risk      *float64       `group:"Each lot" placeholder:"R" help:"With --strategy spider: certify from a random sample, at this chance of a wrong certificate or grade."`
	OneWay    bool           `group:"Each lot" help:"A test gives one verdict, not two."`
	Grade     bool           `group:"Each lot" help:"Grade every chip after the certificate."`
	Confirm   bool           `group:"Each lot" default:"true" negatable:"" help:"Try each certificate and bad grade on the jig (the default), or follow the paper alone."`
	EarlyStop bool           `group:"Each lot" default:"true" negatable:"" help:"Stop as soon as a chip is proven good (the default), or scan the whole lot."`
}

func (simulateCommand) Help() string {
	return `The line knows which chips are really good, and checks certificates, grades, the use of its jigs and the order of decisions. It rides out restarts of service and broker, and exits with status 1 if the service breaks a promise. Wrong certificates and grades that a fault or a stated risk explains are counted instead.

Examples:

    streamer simulate                            # against a plain "streamer run"
    streamer simulate --lots 1000 --liar random --seed 7
    streamer simulate --bus kafka://127.0.0.1:9092 --size 1001 --jigs 8 --grade
    streamer simulate --forever --at-once 5 --test-time 1s
    streamer simulate --pool 8 --test-time 20ms --leave 0.002
    streamer simulate --jig-error 0.02 --grade
    streamer simulate --break-bound --yield 0.3 --liar flattering
    streamer simulate --yield 1 --grade --wear-out 40
    streamer simulate --dead 70
    streamer simulate --stuck-from 1
    streamer simulate --slips 0.5 --grade
    streamer simulate --strategy spider --max-bad 20 --risk 1e-6 --jig-error 0.01`
}

func (c simulateCommand) Run(ctx context.Context) error {
	plan, err := c.plan()
	if err != nil {
		return usageError(err)
	}
	cfg, bus, err := c.dial()
	if err != nil {
		return err
	}
	defer bus.Close()

	fmt.Fprintf(stdout, "Playing %s, on %s with prefix %s.\n", plan, cfg.Bus.URL, cfg.Prefix)
	fmt.Fprintf(stderr, "Warning: the service takes these lots for real ones, and sends their test requests and certificates to %s. "+
		"On a line in production, simulate against a service with a prefix of its own.\n", receivers(cfg))
	connecting, cancel := context.WithTimeout(ctx, c.Patience)
	defer cancel()
	var once sync.Once
	l, err := line.Connect(connecting, bus, func(err error) {
		once.Do(func() { fmt.Fprintf(stderr, "Waiting up to %s for the service: %v\n", c.Patience, err) })
	})
	if err == nil {
		defer l.Close()
		err = playPlan(ctx, l, plan)
	}
	if errors.Is(err, line.ErrNoAnswer) {
		return fmt.Errorf("%w. Is `streamer run` running, with the same bus and prefix?", err)
	}
	return err
}

// receivers names whoever gets a service's decisions, as far as the settings tell.
func receivers(cfg config.Config) string {
	if len(cfg.Outputs) == 0 {
		return "every consumer and output that it has"
	}
	var names []string
	for _, o := range cfg.Outputs {
		names = append(names, o.Name)
	}
	return "every consumer, and to the outputs " + strings.Join(names, ", ")
}

func playPlan(ctx context.Context, l *line.Line, plan line.Plan) error {
	const sparseEvery = 5 * time.Second // where there is no terminal, as in a log
	var told time.Duration
	plan.Drain = ctx.Done()
	draining := sync.OnceFunc(func() { fmt.Fprintln(stderr, "Finishing the lots on the line. Ctrl-C again stops at once.") })
	summary, err := l.Run(context.WithoutCancel(ctx), plan, func(s line.Summary) {
		if ctx.Err() != nil {
			draining()
		}
		if text := plan.Progress(s); !progress.Tell(text) && s.Elapsed >= told+sparseEvery {
			told = s.Elapsed
			fmt.Fprintln(stderr, text)
		}
	})
	if summary.Decisions > 0 {
		fmt.Fprint(stdout, summary)
	}
	if err == nil && summary.Lots < plan.Lots {
		return fmt.Errorf("interrupted after %d of %d lots", summary.Lots, plan.Lots)
	}
	return err
}

func (c simulateCommand) plan() (line.Plan, error) {
	plan := line.Plan{
		Lots: c.Lots, AtOnce: c.AtOnce, Yield: c.Yield, Liar: c.Liar, Seed: uint64(rand.Uint32()),
		TestTime: c.TestTime, Patience: c.Patience,
		BreakBound: c.BreakBound, Faults: sim.Faults{JigError: c.JigError, WearOut: c.WearOut, StuckFrom: c.StuckFrom},
		Dead: c.Dead, Slips: c.Slips,
		Settings: event.Settings{
			Size: event.Some(c.Size), Jigs: unless(c.Jigs, 1), Strategy: unless(c.Strategy, event.BCE),
			OneWay: unless(c.OneWay, false), Grade: unless(c.Grade, false), EarlyStop: unless(c.EarlyStop, true),
			Confirm: unless(c.Confirm, true),
		},
	}
	if c.Forever {
		plan.Lots = 0
	}
	if c.Seed != nil {
		plan.Seed = *c.Seed
	}
	if c.MaxBad != nil {
		plan.Settings.MaxBad = event.Some(*c.MaxBad)
	}
	if c.Risk != nil {
		plan.Settings.Risk, plan.Settings.JigError = event.Some(*c.Risk), unless(c.JigError, 0)
	}
	for _, rule := range []struct {
		holds bool
		text  string
	}{
		{c.Lots >= 1, "--lots must be at least 1"},
		{c.AtOnce >= 1 && c.AtOnce <= maxLotsAtOnce, "--at-once must be from 1 to " + line.Number(maxLotsAtOnce)},
		{c.Yield >= 0 && c.Yield <= 1, "--yield must be from 0 to 1, such as 0.95"},
		{c.TestTime >= 0, "--test-time must not be negative"},
		{c.Pool >= 0 && c.Pool <= maxLotsAtOnce, "--pool must be from 1 to " + line.Number(maxLotsAtOnce)},
		{c.Lease > 0 && c.Lease <= event.MaxLease, "--lease must be above 0, and at most 24h"},
		{c.Leave >= 0 && c.Leave < 1, "--leave must be from 0 to below 1, such as 0.01"},
		{c.Leave == 0 || c.Pool > 0, "--leave works only with --pool"},
		{c.Patience > 0, "--patience must be above 0"},
		{c.Size >= 1 && c.Size <= event.MaxChips, "--size must be from 1 to " + line.Number(event.MaxChips)},
		{c.MaxBad == nil || *c.MaxBad >= 0 && *c.MaxBad <= (c.Size-1)/2, "--max-bad must be from 0 to just under half of --size"},
		{c.Jigs >= 1 && c.Jigs <= event.MaxJigs, "--jigs must be from 1 to " + line.Number(event.MaxJigs)},
		{!c.OneWay || c.Strategy == event.BCE || c.Strategy == event.Spider, "--one-way works only with --strategy bce or spider"},
		{c.JigError >= 0 && c.JigError < 0.5, "--jig-error must be from 0 to below 0.5, such as 0.01"},
		{c.WearOut >= 0, "--wear-out must not be negative"},
		{c.Dead >= 0 && c.Dead <= c.Size, "--dead must be from 0 to --size"},
		{c.StuckFrom >= 0, "--stuck-from must not be negative"},
		{c.Slips >= 0 && c.Slips <= 1, "--slips must be from 0 to 1, such as 0.1"},
		{c.Risk == nil || c.Strategy == event.Spider, "--risk works only with --strategy spider"},
		{c.Risk == nil || *c.Risk >= bce.MinRisk && *c.Risk <= bce.MaxRisk, "--risk must be from 1e-15 to 0.1"},
	} {
		if !rule.holds {
			return plan, errors.New(rule.text)
		}
	}
	if c.Pool > 0 {
		plan.Pool = line.NewPool(c.Pool, c.Lease, c.Leave)
	}
	return plan, nil
}

// unless leaves a setting out of the events where it is the default.
func unless[T comparable](value, standard T) event.Optional[T] {
	if value == standard {
		return event.Optional[T]{}
	}
	return event.Some(value)
}
