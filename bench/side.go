package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/testkit/proctest"
)

type program int

const (
	streamer program = iota
	bareRelay
	peer
	oneCommand // a command of the streamer that needs no service
)

// side is one contestant.
type side struct {
	name       string
	program    program
	partitions int      // zero means one
	binary     string   // another build of the streamer
	traced     bool     // the streamer traces 1% of lots
	tenfold    bool     // it gets the larger of two backlogs
	embedded   bool     // the streamer runs its own broker
	callers    int      // so many jigs post their results, each for a lot of its own
	claims     bool     // its jigs claim their tests, which no other build need know
	stocked    bool     // in the wide table, it begins with the lots of trial.stock
	route      route    // from the line to the streamer
	jvm        []string // the peer's flags
	settings   []string // the peer's Kafka Streams settings
}

// scaled returns the size of a side's input.
func (s side) scaled(usual int) int {
	if s.tenfold {
		return 10 * usual
	}
	return usual
}

func (s side) needsBroker() bool { return !s.embedded && s.program != oneCommand }

const (
	exactlyOnce = "processing.guarantee=exactly_once_v2"
	noLinger    = "producer.linger.ms=0"
)

var (
	relaySide    = side{name: "bare relay", program: bareRelay}
	streamerSide = side{name: "streamer"}
	shardedSide  = side{name: "streamer, two shards", partitions: 2}
	tracedSide   = side{name: "streamer, tracing 1%", traced: true}
	tenfoldSide  = side{name: "streamer, ten times", tenfold: true}
	peerDefault  = side{name: "Streams, exactly once, defaults", program: peer, settings: []string{exactlyOnce}}

	// No one tuning is best for all, so each workload has its own.
	peerTuned      = tuned("exactly once", 2, append(forBacklog, exactlyOnce)...)
	peerLoose      = tuned("at least once", 2, forBacklog...)
	peerIdle       = tuned("exactly once", 1, exactlyOnce, noLinger, "commit.interval.ms=0")
	peerBusy       = tuned("exactly once", 1, exactlyOnce, noLinger, "commit.interval.ms=10", "poll.ms=2")
	peerLooseLoops = tuned("at least once", 1, noLinger)

	forBacklog = []string{
		"commit.interval.ms=500", "producer.batch.size=524288", "consumer.max.poll.records=10000", "rocksdb.config.setter=peer.Peer$Rocks",
	}
)

func tuned(guarantee string, threads int, settings ...string) side {
	return side{
		name: "Streams, " + guarantee + ", tuned", program: peer, partitions: threads, jvm: []string{"-XX:+UseParallelGC"},
		settings: append([]string{fmt.Sprint("num.stream.threads=", threads), "producer.retry.backoff.ms=1"}, settings...),
	}
}

// player is a side at work, on a prefix and in a folder of its own.
type player struct {
	side
	*process
	broker      broker
	ownBroker   bool // it stops with the player
	prefix, dir string
	api         string // the streamer's host:port
	command     proctest.Command
	job         quota // of a relay
	events      int   // sent so far
	// meet, if not nil, returns once the other sides are ready to begin their backlogs too.
	meet func()

	collector        *httptest.Server // of spans, or of a webhook's posts
	spanBytes, posts atomic.Int64
	refusing         atomic.Bool // the webhook answers 400
}

// launch starts a side, and stops what it has started if that fails.
func (r *rig) launch(ctx context.Context, b broker, s side, job quota) (p *player, err error) {
	r.players++
	p = &player{side: s, broker: b, prefix: fmt.Sprintf("b%03d", r.players), job: job}
	p.partitions, p.dir = max(s.partitions, 1), filepath.Join(r.work, p.prefix)
	if s.needsBroker() {
		if err := b.create(ctx, p.prefix, p.partitions); err != nil {
			return nil, err
		}
	}
	switch s.program {
	case streamer:
		err = r.startStreamer(ctx, p)
	case bareRelay:
		p.command.Args = []string{relayCommand, b.url(), p.prefix, job.String()}
		if p.command.Path, err = os.Executable(); err == nil {
			err = p.start()
		}
	case peer:
		err = r.startPeer(ctx, p)
	case oneCommand:
		if p.command.Path, err = r.binary(ctx, s); err == nil {
			err = os.Mkdir(p.dir, 0o700)
		}
	}
	if err != nil {
		p.stop()
		return nil, p.explain(err)
	}
	return p, nil
}

// startStreamer returns once the streamer is ready, and the line can reach it.
func (r *rig) startStreamer(ctx context.Context, p *player) (err error) {
	if p.command.Path, err = r.binary(ctx, p.side); err != nil {
		return err
	}
	port := proctest.FreePorts(2)
	listen := fmt.Sprint("127.0.0.1:", port+1)
	bus := []string{"--listen", listen}
	if p.api = fmt.Sprint("127.0.0.1:", port); !p.embedded {
		bus = []string{"--bus", p.broker.url()}
	}
	p.command.Args = append([]string{"run", "--prefix", p.prefix, "--data", p.dir, "--http", p.api}, bus...)
	if p.embedded || p.callers > 0 {
		p.command.Args = append(p.command.Args, "--http-write")
	}
	if p.traced {
		p.collectSpans()
	}
	if p.route != direct {
		if err := p.attach(ctx); err != nil {
			return err
		}
	}
	if err := p.start(); err != nil {
		return err
	}
	if err := patiently(ctx, func() error { return proctest.Probe(p.api + "/readyz") }); err != nil || !p.embedded {
		return err
	}
	own := &natsBroker{server: p.process, address: "nats://" + listen, dir: filepath.Join(p.dir, folder.BrokerDir), syncsAlways: true}
	if err = own.connect(); err == nil {
		p.broker, p.ownBroker = own, true
	}
	return err
}

func (r *rig) startPeer(ctx context.Context, p *player) error {
	classes, err := r.buildPeer(ctx)
	// RocksDB unpacks its library, which a killed JVM would leave behind.
	if err = errors.Join(err, os.Mkdir(p.dir+"-lib", 0o700)); err != nil {
		return err
	}
	p.command = proctest.Command{Path: "java", Env: []string{"ROCKSDB_SHAREDLIB_DIR=" + p.dir + "-lib"}}
	p.command.Args = slices.Concat([]string{"-cp", classes, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"}, p.jvm,
		[]string{"peer.Peer", p.prefix, "bootstrap.servers=" + strings.TrimPrefix(p.broker.url(), "kafka://"), "state.dir=" + p.dir},
		p.settings, r.Peer)
	return p.start()
}

// collectSpans gives the streamer an OTLP endpoint that only counts bytes.
func (p *player) collectSpans() {
	p.collector = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		n, _ := io.Copy(io.Discard, r.Body)
		p.spanBytes.Add(n)
	}))
	p.command.Env = []string{
		"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=" + p.collector.URL, "OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf",
		"OTEL_TRACES_SAMPLER=parentbased_traceidratio", "OTEL_TRACES_SAMPLER_ARG=0.01",
	}
}

func (p *player) start() (err error) {
	p.process, err = start(p.dir+".log", p.command)
	return err
}

func (p *player) stop() {
	if p.ownBroker {
		p.broker.stop()
	}
	if p.process != nil {
		p.Kill()
	}
	if p.collector != nil {
		p.collector.Close()
	}
}

// explain adds the end of the side's log to an error.
func (p *player) explain(err error) error {
	log, _ := os.ReadFile(p.dir + ".log")
	return fmt.Errorf("%s: %w\n%s", p.name, err, log[max(0, len(log)-3000):])
}
