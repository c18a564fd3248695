package checkpoint_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"example.com/bcestream/checkpoint"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// A copy taken while the store is open is itself a store.
func Example() {
	dir, err := os.MkdirTemp("", "checkpoint-example-")
	check(err)
	defer os.RemoveAll(dir)

	store, err := checkpoint.Open(filepath.Join(dir, "live"), checkpoint.Options{})
	check(err)
	defer store.Close()
	// Give the store to pipeline.NewShard. At any time after that:
	check(store.CopyTo(filepath.Join(dir, "backup")))

	backup, err := checkpoint.Open(filepath.Join(dir, "backup"), checkpoint.Options{})
	check(err)
	defer backup.Close()
	fmt.Println("a copy of the same store:", backup.ID() == store.ID())
	// Output: a copy of the same store: true
}

// A shard's position and its outbox move together, or not at all.
func ExampleShard() {
	dir, err := os.MkdirTemp("", "checkpoint-example-")
	check(err)
	defer os.RemoveAll(dir)

	for range 2 {
		store, err := checkpoint.Open(dir, checkpoint.Options{})
		check(err)
		shard, err := store.Shard("0")
		check(err)
		waiting, err := shard.Decisions.Read(1, shard.Decided)
		check(err)
		fmt.Println("position", shard.Next, "and", len(waiting), "in the outbox")

		shard.Next++
		shard.Decisions.Add(&checkpoint.Entry{Body: []byte("committed")})
		check(shard.Commit())

		shard.Next++
		shard.Decisions.Add(&checkpoint.Entry{Body: []byte("dropped")})
		check(shard.Close())
		check(store.Close())
	}
	// Output:
	// position 0 and 0 in the outbox
	// position 1 and 1 in the outbox
}
