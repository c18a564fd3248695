package nats

import (
	"sync"
	"time"
)

// Costs learns from how many messages on an atomic batch pays. For a stream
// without replicas the server stages each batch in files of its own, and syncs
// them whatever its settings. That is worth a handful of single messages if it
// syncs those too, and a hundred if not, which a client cannot ask.
//
// The zero value is ready, and it is safe for concurrent use.
type Costs struct {
	mu            sync.Mutex
	single, batch time.Duration // moving averages of the time to an acknowledgement
}

const (
	leastWorthwhile  = 8
	surelyWorthwhile = 128
)

func (c *Costs) batchPays(messages int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return messages >= surelyWorthwhile ||
		messages >= leastWorthwhile && time.Duration(messages)*c.single > c.batch
}

func (c *Costs) note(messages int, took time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	average := &c.batch
	if messages == 1 {
		average = &c.single
	}
	if *average == 0 {
		*average = took
	}
	*average += (min(took, 4**average) - *average) / 8 // one stall says little
}
