package pipeline

// A Mapper is the step of a shard that forwards instead of deciding.
type Mapper interface {
	// Map returns the messages to forward for one record. It must give the same
	// answer for the same record and memory. Bad input is no error: it becomes
	// an event.MessageRefused. The only errors are those of memory.
	Map(record Record, memory Memory) ([]Message, error)
}

// Memory is what a Mapper keeps between records. It is committed with the
// shard's position.
type Memory interface {
	// Recall returns "" for a key that holds nothing.
	Recall(key string) (string, error)
	// Remember stores a value; an empty one forgets the key.
	Remember(key, value string)
}
