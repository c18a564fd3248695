package web

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

// The bounds on a list.
const (
	defaultPage = 50
	// MaxPage is the most lots or steps in one answer.
	MaxPage         = 1000
	searchEffort    = 200_000
	rejectionsShown = 20
)

// Row is a lot in a list.
type Row struct {
	lot.Summary
	// Outcome says in a few words how the lot ended, or what it waits for.
	Outcome string `json:"outcome"`
	// Progress is retained chips and discarded pairs against what a certificate
	// needs, as "3/4", or else "no bound", "met" or "broken".
	Progress string `json:"progress"`
	// Stale is true if the lot may have moved on without this instance.
	Stale bool `json:"stale,omitempty"`
}

// List is one page of lots, newest first.
type List struct {
	Lots []Row `json:"lots"`
	// Next is the page parameter for the older lots. It is absent after the last.
	Next int `json:"next,omitempty"`
}

func (q *request) row(l *lot.Lot) Row {
	s := l.Summary()
	held, _ := q.holds(s.ID)
	return Row{Summary: s, Outcome: outcome(&s), Progress: progress(&s), Stale: !held}
}

// Labels returns the lot's state, and then its flags.
func (r Row) Labels() []string {
	labels := []string{r.State.String()}
	for i, on := range []bool{r.Overdue, r.Disputed > 0, r.Archived, r.Stale} {
		if on {
			labels = append(labels, []string{"overdue", "disputed", "archived", "stale"}[i])
		}
	}
	return labels
}

func (q *request) list() error {
	filter, err := q.filter()
	if err != nil {
		return err
	}
	limit, err := q.number("limit", defaultPage, 1, MaxPage)
	if err != nil {
		return err
	}
	from, err := q.number("page", 0, 0, math.MaxInt)
	if err != nil {
		return err
	}
	ids, next, err := q.view.Search(filter, uint64(from), limit)
	if err != nil {
		return err
	}
	list := List{Lots: []Row{}, Next: int(next)}
	for _, id := range ids {
		l, err := q.listed(id)
		if err != nil {
			return err
		}
		list.Lots = append(list.Lots, q.row(l))
	}
	writeJSON(q.w, http.StatusOK, list)
	return nil
}

// listed returns a lot that an index names.
func (q *request) listed(id string) (*lot.Lot, error) {
	l, err := q.view.Lot(id)
	if err == nil && l == nil {
		err = fmt.Errorf("%w: lot %q is listed but not stored", lot.ErrCorrupt, id)
	}
	return l, err
}

var flagTags = map[string]checkpoint.Tag{
	"overdue": checkpoint.Overdue, "disputed": checkpoint.Disputed, "archived": checkpoint.Archived,
}

func (q *request) filter() (checkpoint.Filter, error) {
	f := checkpoint.Filter{Text: q.query.Get("q"), Effort: searchEffort}
	for name := range strings.SplitSeq(strings.ToLower(strings.Join(q.query["state"], ",")), ",") {
		var state lot.State
		switch {
		case name == "":
		case name == "open":
			f.AnyOf = append(f.AnyOf, checkpoint.Tag(lot.Waiting), checkpoint.Tag(lot.Testing), checkpoint.Tag(lot.Grading))
		case state.UnmarshalText([]byte(name)) == nil:
			f.AnyOf = append(f.AnyOf, checkpoint.Tag(state))
		default:
			return f, badRequest("%v, or open", state.UnmarshalText([]byte(name)))
		}
	}
	// The rarest flag comes first, since the search reads that one's list.
	for _, name := range []string{"overdue", "disputed", "archived"} {
		if !q.query.Has(name) {
			continue
		}
		if on, _ := strconv.ParseBool(q.query.Get(name)); !on && q.query.Get(name) != "" {
			return f, badRequest("%s must be true or left out, not %q", name, q.query.Get(name))
		}
		f.AllOf = append(f.AllOf, flagTags[name])
	}
	return f, nil
}

// Line is the whole line at a glance.
type Line struct {
	Status
	// Partial is true unless the instance holds every shard's lots.
	Partial bool `json:"partial"`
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
	line := Line{Status: s.backend.Status(), Partial: true, Now: time.Now().UTC(), Rejections: []checkpoint.Rejection{}}
	var counts checkpoint.Counts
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
	line.Counts = map[string]int{"all": counts[checkpoint.All]}
	for state := lot.Waiting; state.String() != ""; state++ {
		line.Counts[state.String()] = counts[state]
	}
	for name, tag := range flagTags {
		line.Counts[name] = counts[tag]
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
