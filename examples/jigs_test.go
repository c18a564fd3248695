package examples_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

func TestMain(m *testing.M) { proctest.Main(m) }

func TestGoJig(t *testing.T) {
	tryJig(t, config.Default(), proctest.Command{Path: proctest.Program(t, "./jig-go")})
}

func TestPythonJigOnNATS(t *testing.T) { tryJig(t, config.Default(), python(t, "jig_nats.py")) }

func TestPythonJigOnKafka(t *testing.T) {
	jig := python(t, "jig_kafka.py")
	tryJig(t, kafkatest.Start(t).Config(), jig)
}

func python(t *testing.T, script string) proctest.Command {
	path := os.Getenv("STREAMERTEST_PYTHON")
	if path == "" {
		t.Skip("needs Python and its clients: run examples/test")
	}
	return proctest.Command{Path: path, Args: []string{"-B", filepath.Join(proctest.Root(t), "examples", "jig-python", script)}}
}

// tryJig has a jig certify a lot, and then repeats a request to it.
func tryJig(t *testing.T, cfg config.Config, command proctest.Command) {
	ctx := t.Context()
	cfg.Bus.URL = proctest.Serve(t, proctest.Options{Bus: cfg.Bus.URL, Args: []string{"--prefix", cfg.Prefix}}).Bus
	b, err := dial.Bus(cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	proctest.Eventually(t, func() error { _, err := b.Prepare(ctx, 0); return err })
	command.Args = append(command.Args, "--bus", cfg.Bus.URL, "--prefix", cfg.Prefix)
	jig := command.Start(t)

	for _, chip := range []string{"bad1", "bad2", "x3", "x4", "x5"} {
		body := fmt.Appendf(nil, `{"type":"chip.arrived","lot":"L1","chip":%q,"size":5}`, chip)
		if err := b.Append(ctx, []pipeline.Message{{Lot: "L1", Type: event.ChipArrived, Body: body}}); err != nil {
			t.Fatal(err)
		}
	}
	var first pipeline.Record
	var certificate event.Decision
	proctest.Eventually(t, func() (err error) {
		if jig.Exited() {
			t.Fatal("the jig has exited")
		}
		first, certificate, err = certified(ctx, b)
		return err
	})
	// The search takes three tests, and x5 then meets x4 and x3 for its support.
	if certificate.Chip != "x5" || certificate.Tests != 5 {
		t.Errorf("certified %s after %d tests, want x5 after 5", certificate.Chip, certificate.Tests)
	}
	expectNamedTests(t, b, certificate.Tests)

	if err := b.Send(ctx, []broker.SiteMessage{{Topic: first.Topic, Key: "L1", Body: first.Value}}); err != nil {
		t.Fatal(err)
	}
	jig.Await("ignored a repeat of seq 1")
	if n := strings.Count(jig.Stdout(), "tested"); n != certificate.Tests {
		t.Errorf("the jig ran %d tests, want %d", n, certificate.Tests)
	}
}

// expectNamedTests checks that the jig's results name their tests, from 1 on.
func expectNamedTests(t *testing.T, b broker.Bus, tests int) {
	t.Helper()
	layout, err := b.Prepare(t.Context(), 0)
	proctest.Must(t, err)
	records, err := proctest.ReadAll(t.Context(), b.Input(pipeline.Partition("L1", layout.Shards)))
	proctest.Must(t, err)
	named := map[int]bool{}
	for _, record := range records {
		for item := range event.Decode(record.Value, record.Headers) {
			if item.Event.Type == event.TestCompleted {
				named[item.Event.Test] = true
			}
		}
	}
	if named[0] || len(named) != tests {
		t.Errorf("the results of %d tests name %v", tests, named)
	}
}

func certified(ctx context.Context, b broker.Bus) (first pipeline.Record, last event.Decision, err error) {
	sources, err := b.Decisions(ctx)
	if err != nil {
		return first, last, err
	}
	records, err := proctest.ReadAll(ctx, sources[0])
	if err != nil || len(records) == 0 {
		return first, last, errors.Join(err, errors.New("no decision"))
	}
	if last, err = event.ParseDecision(records[len(records)-1].Value); err == nil && last.Type != event.ChipCertified {
		err = fmt.Errorf("the last decision is %s", last.Type)
	}
	return records[0], last, err
}

func TestPythonJigsThatClaim(t *testing.T) {
	command := python(t, "jig_http.py")
	service := proctest.Serve(t, proctest.Options{Args: []string{"--http-write"}})
	command.Args = append(command.Args, "http://"+service.HTTP)
	command.Start(t)
	command.Start(t)
	rows := "type,lot,chip,size\nchip.arrived,L1,bad1,5\nchip.arrived,L1,x2\nchip.arrived,L1,x3\nchip.arrived,L1,x4\nchip.arrived,L1,x5\n"
	proctest.Command{Args: []string{"send", "--bus", service.Bus, "--wait", "0"}, Stdin: rows}.Start(t).Expect(0)
	proctest.Until(t, "the certificate", func() bool {
		_, body, _ := service.Get("/api/lots/L1/certificate")
		return strings.Contains(body, `"chip":"x3"`)
	})
}
