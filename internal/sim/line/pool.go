package line

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"example.com/bcestream/event"
)

// Pool is a set of jigs that serve all the lots of a line. A free jig claims a waiting test on
// the bus, and runs it once the service has assigned it.
type Pool struct {
	lease time.Duration
	leave float64
	free  chan string // the names of those without a test
}

// poolPrefix begins the name of each jig of a Pool.
const poolPrefix = "pool-"

// NewPool returns so many jigs. leave is the chance that a jig leaves in the middle of a test,
// and stays away for two leases. Only the end of its lease can then free that test.
func NewPool(jigs int, lease time.Duration, leave float64) *Pool {
	p := &Pool{lease: lease, leave: leave, free: make(chan string, jigs)}
	for i := range jigs {
		p.free <- fmt.Sprint(poolPrefix, i+1)
	}
	return p
}

func (p *Pool) absence() time.Duration {
	if p == nil || p.leave == 0 {
		return 0
	}
	return 2 * p.lease
}

// claiming is a request that waits for a jig or, if it has one, for its assignment.
type claiming struct {
	request event.Decision
	jig     string
}

func (p *play) unclaimed() int {
	return slices.IndexFunc(p.claims, func(c claiming) bool { return c.jig == "" })
}

// freeJigs returns nil unless the lot has a test for a jig.
func (p *play) freeJigs() <-chan string {
	if p.unclaimed() < 0 {
		return nil
	}
	return p.lot.Pool.free
}

func (p *play) claim(jig string) {
	c := &p.claims[p.unclaimed()]
	c.jig = jig
	p.unsent = append(p.unsent, encode(event.Event{
		Type: event.TestClaimed, Lot: p.lot.ID, Test: c.request.Test, Attempt: c.request.Attempt, Jig: jig, Lease: p.lot.Pool.lease,
	}))
}

// assigned starts the test, unless its jig chooses this moment to leave.
func (p *play) assigned(d event.Decision) error {
	// A jig from outside cannot know the simulated chips, so its results would look like the service's faults.
	if p.lot.Pool == nil || !strings.HasPrefix(d.Jig, poolPrefix) {
		return fmt.Errorf("jig %q, which is not simulated, has claimed test %d of lot %s; stop the service's other jigs first", d.Jig, d.Test, d.Lot)
	}
	i := slices.IndexFunc(p.claims, func(c claiming) bool { return c.request.Test == d.Test && c.request.Attempt == d.Attempt })
	if i < 0 || p.claims[i].jig != d.Jig {
		return fmt.Errorf("%w: lot %s, seq %d: %s has no open claim on attempt %d of test %d", ErrWrong, d.Lot, d.Seq, d.Jig, d.Attempt, d.Test)
	}
	request, pool := p.claims[i].request, p.lot.Pool
	p.claims = slices.Delete(p.claims, i, i+1)
	if dice := rand.New(rand.NewPCG(p.lot.Seed, uint64(d.Test)<<32|uint64(d.Attempt))); dice.Float64() < pool.leave {
		p.Abandoned++
		time.AfterFunc(pool.absence(), func() { pool.free <- d.Jig })
	} else {
		p.start(request, d.Jig)
	}
	return nil
}

// dropClaims frees the jigs whose claims have come to nothing: the test is over, or has a later attempt.
func (p *play) dropClaims() {
	p.claims = slices.DeleteFunc(p.claims, func(c claiming) bool {
		void := !p.awaits(c.request) || p.open[c.request.Slot].Attempt != c.request.Attempt
		if void {
			p.setFree(c.jig)
		}
		return void
	})
}

// setFree never blocks, since the pool has room for all its jigs.
func (p *play) setFree(jig string) {
	if jig != "" {
		p.lot.Pool.free <- jig
	}
}
