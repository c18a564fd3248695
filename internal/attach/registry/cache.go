package registry

import (
	"sync"

	"example.com/bcestream/internal/attach/bridge"
)

// A bridge keeps so many schemas, which took so many bytes to fetch.
const (
	maxCached      = 1000
	maxCachedBytes = 16 << 20
)

// cache holds schemas for as long as there is room, since a registry never changes
// what an id means. A topic has few, so a full cache simply starts afresh.
type cache struct {
	mu      sync.Mutex
	schemas map[use]bridge.Schema
	bytes   int
}

func (c *cache) get(key use) bridge.Schema {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.schemas[key]
}

func (c *cache) put(key use, s bridge.Schema, bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.schemas[key] != nil { // Another partition was quicker.
		return
	}
	if c.schemas == nil || len(c.schemas) == maxCached || c.bytes+bytes > maxCachedBytes {
		c.schemas, c.bytes = map[use]bridge.Schema{}, 0
	}
	c.schemas[key], c.bytes = s, c.bytes+bytes
}
