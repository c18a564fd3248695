package web

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

const rejectionsShown = 20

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

// line answers even before the store is open, to say what the service waits for.
func (s *Server) line(w http.ResponseWriter, r *http.Request) error {
	line := Line{Status: s.backend.Status(), Name: s.backend.Line, Partial: true, Writable: s.guard.write, Now: time.Now().UTC(), Rejections: []checkpoint.Rejection{}}
	var counts lot.Counts
	if store := s.backend.Store(); store != nil {
		counts, line.Partial = store.Counts(), !line.follows(store.Shards())
		err := s.read(&request{ctx: r.Context()}, s.quick, func(q *request) error {
			recent, total, err := q.view.Rejections(rejectionsShown)
			line.Rejections, line.Rejected = append(line.Rejections, recent...), total
			return err
		})
		if err != nil {
			return err
		}
	}
	line.Counts = map[string]int{"all": counts[lot.TagAll]}
	for state := lot.Waiting; state.String() != ""; state++ {
		line.Counts[state.String()] = counts[state]
	}
	for _, flag := range flags {
		line.Counts[flag.name] = counts[flag.tag]
	}
	writeJSON(w, http.StatusOK, line)
	return nil
}

// follows reports whether the instance has caught up with all home shards, which
// go by their numbers.
func (s Status) follows(shards int) bool {
	for i := range shards {
		if !slices.ContainsFunc(s.Shards, func(shard pipeline.Status) bool { return shard.Name == strconv.Itoa(i) && shard.CaughtUp }) {
			return false
		}
	}
	return shards > 0
}
