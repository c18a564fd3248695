package web

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"time"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim/plan"
)

// Estimate is how many tests a lot will take on one jig.
type Estimate struct {
	// MeanTests is for lots with the share Yield of good chips: as many bad ones as half the bound.
	MeanTests float64 `json:"mean_tests"`
	Yield     float64 `json:"yield"`
	// WorstTests is a proven limit. It is absent where there is none.
	WorstTests int `json:"worst_tests,omitempty"`
}

// plan plays the lot that the station is about to open: bce, or spider if it has a risk.
func (q *request) plan() error {
	r := plan.Request{Jigs: 1, TestTime: time.Second}
	var errs [5]error
	r.Size, errs[0] = q.number("size", 0, 1, plan.MaxSize)
	r.MaxBad, errs[1] = q.number("max_bad", (r.Size-1)/2, 0, (r.Size-1)/2)
	r.Grade, errs[2] = q.flag("grade")
	r.SampleRisk, errs[3] = q.chance("risk", bce.MinRisk, bce.MaxRisk)
	r.JigError, errs[4] = q.chance("jig_error", 0, 0.499)
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	} else if r.Size == 0 {
		return badRequest("size is missing")
	} else if r.JigError > 0 && r.SampleRisk == 0 {
		return badRequest("jig_error needs risk")
	}
	r.Yield = 1 - float64(r.MaxBad)/float64(2*r.Size)
	strategy := event.BCE
	if r.SampleRisk > 0 {
		strategy = event.Spider
	}

	cost, err := plan.Estimate(q.ctx, r, strategy)
	if out, ok := errors.AsType[*plan.UnreachableError](err); ok && out.MaxBad < 0 {
		return refuse(http.StatusUnprocessableEntity, "unreachable", "this lot is too small for that risk on such a jig")
	} else if ok {
		return refuse(http.StatusUnprocessableEntity, "unreachable", "that risk is out of reach unless at most %s bad", countIs(out.MaxBad, "chip"))
	} else if q.ctx.Err() != nil {
		panic(http.ErrAbortHandler) // The form has changed, and asks again.
	} else if err != nil {
		return err
	}
	writeJSON(q.w, http.StatusOK, Estimate{MeanTests: cost.MeanTests, Yield: r.Yield, WorstTests: cost.WorstTests})
	return nil
}

// chance returns a parameter from low to high, or zero if it is absent.
func (q *request) chance(name string, low, high float64) (float64, error) {
	text := q.query.Get(name)
	p, err := strconv.ParseFloat(text, 64)
	if inRange := low <= p && p <= high; text != "" && (err != nil || !inRange) {
		return 0, badRequest("%s must be a number from %v to %v, not %q", name, low, high, text)
	}
	return p, nil
}
