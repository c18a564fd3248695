package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// These two run the streamer with its embedded broker, and differ only in their jig.
var (
	natsJigSide = side{name: "NATS client", embedded: true}
	httpJigSide = side{name: "HTTP client", embedded: true, overHTTP: true}
)

// startEmbedded starts the streamer with a broker of its own, and connects to that.
func (p *player) startEmbedded(ctx context.Context, file string) (err error) {
	port := proctest.FreePorts(2)
	listen, address := fmt.Sprint("127.0.0.1:", port), fmt.Sprint("127.0.0.1:", port+1)
	p.args = []string{file, "run", "--listen", listen, "--prefix", p.prefix, "--data", p.dir, "--http", address, "--http-write"}
	if err := p.start(); err != nil {
		return err
	}
	b := &natsBroker{server: p.process, address: "nats://" + listen}
	p.broker, p.api = b, "http://"+address
	if err = p.awaitReady(ctx); err == nil {
		err = b.connect()
	}
	if err != nil {
		p.kill()
		return p.explain(err)
	}
	return nil
}

func (p *player) awaitReady(ctx context.Context) error {
	for began := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		if _, err := p.call(ctx, http.MethodGet, "/readyz", nil); err == nil || ctx.Err() != nil || time.Since(began) > time.Minute {
			return err
		}
	}
}

func (p *player) call(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, p.api+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", path, response.Status, answer)
	}
	return answer, err
}

// post is loop for a jig that posts each result, and finds the next request in the answer.
func (p *player) post(ctx context.Context, l *lot, answers int, limit time.Duration) (trips []time.Duration, took time.Duration, _ error) {
	began := time.Now()
	for l.tests <= answers && time.Since(began) < limit {
		var s script
		s.complete(l)
		sent := time.Now()
		body, err := p.call(ctx, http.MethodPost, "/api/events", s.events[0].Body)
		if err != nil {
			return nil, 0, err
		}
		trips = append(trips, time.Since(sent))
		var answer struct{ Decisions []json.RawMessage }
		if json.Unmarshal(body, &answer) != nil || len(answer.Decisions) != 1 || !p.matches(&pipeline.Record{Value: answer.Decisions[0]}, s.want[0]) {
			return nil, 0, fmt.Errorf("wrong answer: %s", body)
		}
	}
	took = time.Since(began)
	settle(ctx, p.pid) // The last decision is published after its answer.
	slices.Sort(trips)
	return trips, took, nil
}
