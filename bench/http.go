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

	"example.com/bcestream/pipeline"
)

// These two run the streamer with its embedded broker, and differ only in their jig.
var (
	natsJigSide = side{name: "NATS client", embedded: true}
	httpJigSide = side{name: "HTTP client", embedded: true, overHTTP: true}
)

func (p *player) postEvent(ctx context.Context, body []byte) ([]byte, error) {
	return p.postTo(ctx, "events", body)
}

func (p *player) postTo(ctx context.Context, route string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+p.api+"/api/"+route, bytes.NewReader(body))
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
		err = fmt.Errorf("posting to %s: %s: %s", route, response.Status, answer)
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
		body, err := p.postEvent(ctx, s.events[0].Body)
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
