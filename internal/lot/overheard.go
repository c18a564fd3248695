package lot

import "example.com/bcestream/internal/varint"

// overheard is what a lot keeps of the results that came when its search had not asked for them.
type overheard struct {
	unasked uint32 // derived: such results, of chips that have arrived
	strays  bool   // some result has named a chip that had not
}

func (o *overheard) code(c *varint.Codec) {
	varint.Numbers(c, &o.unasked)
	c.Flags(&o.strays)
}
