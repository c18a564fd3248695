package lot

// Key names one row of a lot's table.
type Key struct {
	Kind byte
	A, B uint32
}

// MaxRowBytes is more than any row takes. The longest holds two ids and two jigs.
const MaxRowBytes = 4096

// Table holds the rows of one lot: everything that grows with the lot's size.
// After an error from a read, the Lot and its writes must be thrown away.
// A Table may also have a method Workspace, which returns a *Workspace to share.
type Table interface {
	// Get returns a row, or nil. The caller must not change it, nor use it
	// after the next call.
	Get(key Key) ([]byte, error)
	// Set stores a copy of a row, which must not be empty.
	Set(key Key, row []byte)
	Delete(key Key)
	// Clear deletes every row, but not the chip numbers.
	Clear()

	// Chip returns the number given to a chip's id, or zero. The numbers of all
	// lots also form the index that finds a chip's lot.
	Chip(id string) (uint32, error)
	SetChip(id string, number uint32)
	// DeleteChip is for a lot that forgets all its chips. Others of the lot may go with this one.
	DeleteChip(id string)
}
