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

// Tags returns one bit for each Tag that the lot has.
func (l *Lot) Tags() uint64 {
	tags := uint64(1<<TagAll | 1<<l.publicState())
	add := func(tag Tag, has bool) {
		if has {
			tags |= 1 << tag
		}
	}
	add(TagContradicted, l.contradicted > 0 || l.against > 0 && l.certificate() != "" || l.crossCheckFailed())
	add(TagDisputed, l.disputes > 0)
	add(TagArchived, l.archived)
	open := l.requests()
	for i := range open {
		add(TagOverdue, open[i].overdue)
	}
	return tags
}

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
