package report

import (
	"fmt"
	"strconv"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/pipeline"
)

// Status is how the instance is doing.
type Status struct {
	Ready    bool              `json:"ready"`
	Instance string            `json:"instance,omitempty"`
	Problems []string          `json:"problems,omitempty"`
	Shards   []pipeline.Status `json:"shards,omitempty"`
	Bridges  []bridge.Count    `json:"bridges,omitempty"`
	// Key is the fingerprint of the signing key. OtherKey is set while another instance signs with a different one.
	Key      string `json:"key,omitempty"`
	OtherKey string `json:"other_key,omitempty"`
}

// Reasons says in plain words what keeps the instance from being ready.
func (s Status) Reasons() []string {
	reasons := append([]string(nil), s.Problems...)
	for _, shard := range s.Shards {
		for _, problem := range shard.Problems {
			reasons = append(reasons, fmt.Sprintf("shard %s: %s", shard.Name, problem))
		}
		if !shard.CaughtUp && len(shard.Problems) == 0 {
			reasons = append(reasons, fmt.Sprintf("shard %s is catching up, with %d to go", shard.Name, shard.Lag))
		}
	}
	return reasons
}

// Held reports, for each of so many home shards, whether the instance has caught up
// with it. Home shards go by their numbers.
func (s Status) Held(shards int) []bool {
	held := make([]bool, shards)
	for _, shard := range s.Shards {
		if i, err := strconv.Atoi(shard.Name); err == nil && i >= 0 && i < shards {
			held[i] = shard.CaughtUp
		}
	}
	return held
}

// Line is the whole line at a glance.
type Line struct {
	Status
	// Name is the line's prefix.
	Name string `json:"line"`
	// Partial is true unless the instance holds every shard's lots.
	Partial bool `json:"partial"`
	// Writable is true if http.write is on.
	Writable bool `json:"writable"`
	// Now is the service's clock, by which the page tells ages.
	Now time.Time `json:"now"`
	// Counts holds the number of lots: "all", by state and by flag.
	Counts map[string]int `json:"counts"`
	// Rejected counts all rejections, and Rejections lists the newest.
	Rejected   uint64                 `json:"rejected"`
	Rejections []checkpoint.Rejection `json:"rejections"`
}

// StaleHeader is set on what an instance stored of a lot before it stopped
// following the lot's shard, or while it catches up.
const StaleHeader = "Streamer-Stale"

// Refusal is the body of every answer that is not a success.
type Refusal struct {
	Status int `json:"-"`
	// Code is for programs, and Detail for people.
	Code   string `json:"error"`
	Detail string `json:"detail"`
}

func (r *Refusal) Error() string { return r.Detail }
