package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strconv"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/decode/textfile"
	"example.com/bcestream/internal/decode/workbook"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

// samples gives the records of the files that map reads.
type samples struct {
	paths   []string // not yet opened
	options sources.FileOptions
	trial   *bridge.Trial
	whole   bool
	like    pipeline.Record // has what a file lacks
	count   uint64          // of the records so far
	err     error           // why reading failed

	// The file in hand.
	path    string
	file    io.Closer
	reader  pipeline.Reader   // nil once it has no more
	ahead   []pipeline.Record // read but not yet handed over
	current pipeline.Record
	shown   int
}

// next returns io.EOF after the last record. Once it has failed, it goes on failing.
func (s *samples) next(ctx context.Context) (record pipeline.Record, err error) {
	if s.err == nil {
		s.err = s.readAhead(ctx)
	}
	if s.err == nil && len(s.ahead) == 0 {
		if len(s.paths) == 0 {
			return record, io.EOF
		}
		s.err = s.openNext(ctx)
	}
	if s.err == nil && len(s.ahead[0].Value) > event.MaxMessageBytes {
		s.err = usageError(fmt.Errorf("%s has a message of more than 1 MiB; streamer replay reads on past it", s.path))
	}
	if s.err != nil {
		return record, s.err
	}
	s.current, s.ahead, s.count = s.ahead[0], s.ahead[1:], s.count+1
	record = s.current
	record.Offset, record.Key, record.Time = cmp.Or(record.Line, s.count), s.like.Key, s.like.Time
	record.Headers = append(slices.Clip(record.Headers), s.like.Headers...)
	return record, nil
}

// mayWait reports whether next may have to wait for a pipe.
func (s *samples) mayWait() bool {
	return s.reader != nil && len(s.ahead) < 2 || len(s.ahead) == 0 && len(s.paths) > 0 && s.paths[0] == "-"
}

// readAhead reads until it is known whether the next record is the file's last.
func (s *samples) readAhead(ctx context.Context) error {
	for s.reader != nil && len(s.ahead) < 2 {
		batch, err := s.reader.Read(ctx)
		_, unreadable := errors.AsType[*fs.PathError](err)
		switch {
		case errors.Is(err, io.EOF):
			return s.Close()
		case unreadable:
			return usageError(err)
		case err != nil && ctx.Err() != nil:
			return err
		case err != nil: // The fault is in what the file holds, so it is refused like a message.
			refusal := event.Event{Type: event.MessageRefused, Refusal: &event.Rejection{Reason: event.Malformed, Detail: err.Error()}}
			s.ahead = append(s.ahead, pipeline.Record{Line: 1, Value: event.AppendEvent(nil, &refusal)})
			return s.Close()
		}
		s.ahead = append(s.ahead, batch.Records...)
	}
	return nil
}

// openNext leaves at least one record ahead: an empty file is an empty message.
func (s *samples) openNext(ctx context.Context) error {
	_ = s.Close() // It was only read.
	s.path, s.paths, s.shown = s.paths[0], s.paths[1:], 0
	file, _, err := openInput(s.path)
	if err != nil {
		return usageError(err)
	}
	s.file = file
	s.trial.Begin(s.path)
	input, message := bufio.NewReader(file), s.like
	message.Headers = nil
	if s.trial.Whole = s.whole || isBinaryMessage(input); s.trial.Whole {
		if message.Value, err = io.ReadAll(io.LimitReader(input, event.MaxMessageBytes+1)); err != nil {
			return usageError(err)
		}
	} else {
		options := s.options
		options.Name = s.path
		if s.reader, err = sources.File(input, options).Open(ctx, 1); err == nil {
			err = s.readAhead(ctx)
		}
	}
	if len(s.ahead) == 0 {
		s.ahead = []pipeline.Record{message}
	}
	return err
}

// isBinaryMessage reports a file that can only be a message saved from a bus:
// gzipped, behind a registry's prefix, or in a binary format.
func isBinaryMessage(input *bufio.Reader) bool {
	head, _ := input.Peek(16) // The next read meets any error again.
	for _, text := range []string{"\xff\xfe", "\xfe\xff", "\x00\x00\xfe\xff", "{", workbook.Signature} {
		if bytes.HasPrefix(head, []byte(text)) {
			return false
		}
	}
	return bytes.HasPrefix(head, []byte("\x00\x00")) || bridge.IsBinary(head)
}

// place names the next body of the record in hand.
func (s *samples) place(oneOfSeveral bool) string {
	s.shown++
	switch {
	case len(s.current.Headers) > 0 && s.current.Headers[0].Key == textfile.RowHeader, s.current.Topic == "" && s.options.Topic != "":
		return s.path + " line " + strconv.FormatUint(s.current.Line, 10)
	case oneOfSeveral || s.shown > 1 || len(s.ahead) > 0:
		return s.path + " #" + strconv.Itoa(s.shown)
	}
	return s.path
}

// Close closes the file in hand.
func (s *samples) Close() (err error) {
	if s.reader != nil {
		err = s.reader.Close()
	}
	if s.file != nil {
		err = errors.Join(err, s.file.Close())
	}
	s.reader, s.file = nil, nil
	return err
}
