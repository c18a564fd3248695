package web

import (
	"errors"
	"net/http"
	"time"

	"example.com/bcestream/bce"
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
func (q *request) plan() (Estimate, error) {
	size := q.number("size", 0, 1, plan.MaxSize)
	r := plan.Request{
		Size: size, MaxBad: q.number("max_bad", (size-1)/2, 0, (size-1)/2), Jigs: 1, TestTime: time.Second, Grade: q.flag("grade"),
		SampleRisk: q.chance("risk", bce.MinRisk, bce.MaxRisk), JigError: q.chance("jig_error", 0, 0.499),
	}
	if r.Size == 0 {
		q.reject("size is missing")
	} else if r.JigError > 0 && r.SampleRisk == 0 {
		q.reject("jig_error needs risk")
	}
	if q.mistake != nil {
		return Estimate{}, q.mistake
	}
	r.Yield = 1 - float64(r.MaxBad)/float64(2*r.Size)
	cost, err := plan.Estimate(q.ctx, r)
	if _, unreachable := errors.AsType[*plan.UnreachableError](err); unreachable {
		err = refuse(http.StatusUnprocessableEntity, "unreachable", "%v", err)
	} else if q.ctx.Err() != nil {
		panic(http.ErrAbortHandler) // The form has changed, and asks again.
	}
	return Estimate{MeanTests: cost.MeanTests, Yield: r.Yield, WorstTests: cost.WorstTests}, err
}
