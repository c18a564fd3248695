package main

import (
	"context"
	"io/fs"
	"path/filepath"
	"strings"

	"example.com/bcestream/pipeline"
)

// broker is a running NATS or Kafka server. Each side has a prefix of its own.
type broker interface {
	url() string
	process() pid
	create(ctx context.Context, prefix string, partitions int) error
	// send adds events to the input. With wait it returns once all are stored.
	send(ctx context.Context, prefix string, events []pipeline.Message, wait bool) error
	// end returns the offset after the output's last message, committed or not.
	end(ctx context.Context, prefix string, partition int) (uint64, error)
	// read opens the output, and gives committed messages only.
	read(ctx context.Context, prefix string, partition int, from uint64) (pipeline.Reader, error)
	// diskBytes is the size of all the logs of a prefix.
	diskBytes(prefix string) int64
	stop()
}

// sizeOf adds up the files whose names end in suffix, under the folders that match.
func sizeOf(folders, suffix string) (total int64) {
	matches, _ := filepath.Glob(folders)
	for _, folder := range matches {
		// A file that vanishes meanwhile takes no space.
		_ = filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() && strings.HasSuffix(path, suffix) {
				if info, err := entry.Info(); err == nil {
					total += info.Size()
				}
			}
			return nil
		})
	}
	return total
}
