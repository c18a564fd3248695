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

	"golang.org/x/sync/errgroup"
)

// These run the streamer with its embedded broker, and differ only in their jigs.
var (
	natsJigSide  = side{name: "NATS client", embedded: true}
	httpJigSide  = side{name: "HTTP client", embedded: true, callers: 1}
	httpJigsSide = side{name: "32 HTTP clients", embedded: true, callers: 32}
)

// keepAlive has a connection for each caller.
var keepAlive = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: httpJigsSide.callers}}

func (p *player) postEvent(ctx context.Context, body []byte) ([]byte, error) {
	return p.call(ctx, http.MethodPost, "events", body)
}

// call asks a route of the API, and takes any status but a success for an error.
func (p *player) call(ctx context.Context, method, route string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+p.api+"/api/"+route, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := keepAlive.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s %s: %s: %.1000s", method, route, response.Status, answer)
	}
	return answer, err
}

// post is loop for jigs that post each result, and find the next request in the answer.
func (p *player) post(ctx context.Context, lots []*lot, answers int, limit time.Duration) (trips []time.Duration, took time.Duration, _ error) {
	var jigs errgroup.Group
	tripsOf, began := make([][]time.Duration, len(lots)), time.Now()
	for i, l := range lots {
		jigs.Go(func() error {
			for l.tests <= answers && time.Since(began) < limit {
				var s script
				s.complete(l)
				sent := time.Now()
				body, err := p.postEvent(ctx, s.events[0].Body)
				if err != nil {
					return err
				}
				tripsOf[i] = append(tripsOf[i], time.Since(sent))
				var answer struct{ Decisions []json.RawMessage }
				if json.Unmarshal(body, &answer) != nil || len(answer.Decisions) != 1 || !p.decided(answer.Decisions[0], s.want[0]) {
					return fmt.Errorf("wrong answer: %s", body)
				}
			}
			return nil
		})
	}
	err := jigs.Wait()
	took = time.Since(began)
	settle(ctx, p.pid) // The last decision is published after its answer.
	return slices.Concat(tripsOf...), took, err
}
