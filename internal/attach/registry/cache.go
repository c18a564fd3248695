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
// what an id means. The oldest make way first.
type cache struct {
	mu      sync.Mutex
	schemas map[id]bridge.Schema
	order   []cached
	bytes   int
}

type cached struct {
	id    id
	bytes int
}

func (c *cache) get(id id) bridge.Schema {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.schemas[id]
}

func (c *cache) put(key id, s bridge.Schema, bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.schemas == nil {
		c.schemas = map[id]bridge.Schema{}
	} else if c.schemas[key] != nil { // Another partition was quicker.
		return
	}
	c.schemas[key], c.order, c.bytes = s, append(c.order, cached{key, bytes}), c.bytes+bytes
	for len(c.order) > maxCached || c.bytes > maxCachedBytes {
		delete(c.schemas, c.order[0].id)
		c.order, c.bytes = c.order[1:], c.bytes-c.order[0].bytes
	}
}
