package checkpoint_test

import (
	"fmt"
	"log"
	"os"

	"example.com/bcestream/checkpoint"
)

// A shard's position and its outbox move together, or not at all.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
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
