package faultsim

import (
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const forever = 1000 * time.Hour

// scheduler runs tasks one at a time, in an order that the dice choose. It lives
// in a synctest bubble, so time passes only when no task can run.
type scheduler struct {
	dice    *dice
	current *task
	steps   uint64
	digest  uint64       // of every choice so far
	pending atomic.Int64 // calls of later that have yet to run

	mu       sync.Mutex // for adding tasks, which real goroutines do too
	tasks    []*task
	runnable []*task
}

type task struct {
	due    time.Time
	ready  func() bool // if not nil, lets the task run before it is due
	resume func() (alive bool)
	yield  func(struct{}) bool
	stop   func()
}

// spawn adds a coroutine, which runs from each call of park to the next.
func (s *scheduler) spawn(body func()) *task {
	t := &task{}
	next, stop := iter.Pull(func(yield func(struct{}) bool) {
		t.yield = yield
		body()
	})
	t.resume, t.stop = func() bool { _, alive := next(); return alive }, stop
	s.add(t)
	return t
}

// later calls do once, after a delay.
func (s *scheduler) later(delay time.Duration, do func()) {
	s.pending.Add(1)
	s.add(&task{due: time.Now().Add(delay), resume: func() bool {
		do()
		s.pending.Add(-1)
		return false
	}})
}

func (s *scheduler) add(t *task) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tasks = append(s.tasks, t)
}

// park lets other tasks run until the limit has passed or ready says so. It
// returns false if the task is being ended.
func (s *scheduler) park(limit time.Duration, ready func() bool) bool {
	t := s.current
	t.due, t.ready = time.Now().Add(limit), ready
	return t.yield(struct{}{})
}

// end makes a coroutine return.
func (s *scheduler) end(t *task) {
	caller := s.current
	s.current = t
	t.stop()
	s.current = caller
	s.remove(t)
}

func (s *scheduler) remove(t *task) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tasks = slices.DeleteFunc(s.tasks, func(other *task) bool { return other == t })
}

// step runs one task up to its next park, or lets at most nap pass.
func (s *scheduler) step(nap time.Duration) {
	now := time.Now()
	s.runnable = s.runnable[:0]
	s.mu.Lock()
	tasks := s.tasks
	s.mu.Unlock()
	for _, t := range tasks {
		if left := t.due.Sub(now); left <= 0 || t.ready != nil && t.ready() {
			s.runnable = append(s.runnable, t)
		} else {
			nap = min(nap, left)
		}
	}
	if len(s.runnable) == 0 {
		time.Sleep(nap)
		return
	}
	i := s.dice.intN(len(s.runnable))
	s.steps++
	s.digest = scramble(s.digest ^ uint64(now.UnixNano()) ^ uint64(i)<<56)
	t := s.runnable[i]
	if s.current = t; !t.resume() {
		s.remove(t)
	}
}
