package checkpoint

// warm reads the memory that an event is about to need. Among many lots, little of it is in the
// processor's caches. These reads do not depend on each other, so their waits overlap, where
// a step of the lot would wait for one after another.
func (c *cachedLot) warm() {
	sum := c.lot.Warm()
	for i := range c.tails {
		t := &c.tails[i]
		sum += t.rows[0] + t.rows[len(t.rows)-1]
		if n := len(t.earlier); n > 0 {
			sum += byte(t.earlier[0].readAt + t.earlier[n-1].readAt)
		}
	}
	c.shard.cache.warmed = sum
}
