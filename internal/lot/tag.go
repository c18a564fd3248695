package lot

// Tag is a list that a lot can be found on. Each State is the tag of the same
// number. The numbers are stored.
type Tag uint8

// The tags beside the states.
const (
	TagAll          Tag = 0
	TagContradicted Tag = 12
	TagOverdue      Tag = 13
	TagDisputed     Tag = 14
	TagArchived     Tag = 15
)

// Counts holds the number of lots with each Tag. Its length is stored.
type Counts [16]int

// Filter chooses lots. The zero value chooses all.
type Filter struct {
	// A lot needs one of AnyOf, if that is not empty, and all of AllOf.
	AnyOf, AllOf []Tag
	// Text must occur in the lot's id, or in a label written as name=text, in any letter case.
	Text string
	// Effort, if not zero, ends a page after so many lots of one list have been
	// looked at, however few of them matched.
	Effort int
}
