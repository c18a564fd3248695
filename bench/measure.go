package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"example.com/bcestream/pipeline"
)

// figures are the measurements of one turn.
type figures map[metric]float64

// matches reports whether a message is what the side had to publish.
func (p *player) matches(record *pipeline.Record, want decision) bool {
	if p.program == bareRelay {
		return len(record.Value) == p.job.size
	}
	return p.decided(record.Value, want)
}

func (p *player) decided(body []byte, want decision) bool {
	sum := fingerprint(body)
	return sum == want.fingerprint || p.binary != "" && sum == want.unsupported
}

// expect reads at least one message, and checks each against the head of want.
// It returns the messages, and when they came.
func (p *player) expect(ctx context.Context, output pipeline.Reader, want []decision) ([]pipeline.Record, time.Time, error) {
	for {
		batch, err := output.Read(ctx)
		if err != nil {
			return nil, time.Time{}, err
		}
		now := time.Now()
		for i := range batch.Records {
			if record := &batch.Records[i]; i == len(want) || !p.matches(record, want[i]) {
				return nil, now, fmt.Errorf("wrong output at offset %d: %s", record.Offset, record.Value)
			}
		}
		if len(batch.Records) > 0 {
			return batch.Records, now, nil
		}
	}
}

// share is the output that a script must add to one partition.
type share struct {
	partition int
	from      uint64
	want      []decision
}

func (p *player) shares(ctx context.Context, s *script) (shares []share, _ error) {
	for partition := range p.partitions {
		from, err := p.broker.end(ctx, p.prefix, partition)
		if err != nil {
			return nil, err
		}
		want := slices.DeleteFunc(slices.Clone(s.want), func(d decision) bool { return pipeline.Partition(d.lot, p.partitions) != partition })
		if len(want) > 0 {
			shares = append(shares, share{partition, from, want})
		}
	}
	return shares, nil
}

// await returns once a share's last decision can be read. Until the output is
// long enough it only asks for the length, which takes no CPU from the side.
func (p *player) await(ctx context.Context, s share) error {
	last := s.from + uint64(len(s.want)) - 1
	for {
		end, err := p.broker.end(ctx, p.prefix, s.partition)
		if err != nil {
			return err
		} else if end > last {
			break
		} else if p.Exited() {
			return errors.New("the process has ended")
		}
		time.Sleep(10 * time.Millisecond)
	}
	// Transaction markers take offsets too, so the last decision may lie further on.
	output, err := p.broker.read(ctx, p.prefix, s.partition, last)
	if err != nil {
		return err
	}
	defer output.Close()
	for {
		batch, err := output.Read(ctx)
		if n := len(batch.Records); err != nil || n > 0 && p.matches(&batch.Records[n-1], s.want[len(s.want)-1]) {
			return err
		}
	}
}

// follow opens the output's first partition at its present end.
func (p *player) follow(ctx context.Context) (pipeline.Reader, error) {
	from, err := p.broker.end(ctx, p.prefix, 0)
	if err != nil {
		return nil, err
	}
	return p.broker.read(ctx, p.prefix, 0, from)
}

// expectAll reads all of want, and returns its size with keys, subjects and headers.
func (p *player) expectAll(ctx context.Context, output pipeline.Reader, want []decision) (size int, _ error) {
	for len(want) > 0 {
		records, _, err := p.expect(ctx, output, want)
		if err != nil {
			return 0, err
		}
		want = want[len(records):]
		for _, r := range records {
			size += len(r.Topic) + len(r.Key) + len(r.Value)
			for _, h := range r.Headers {
				size += len(h.Key) + len(h.Value)
			}
		}
	}
	return size, nil
}

// drain measures a backlog. The side is frozen while the backlog builds up, so
// that it meets all of it with a warm process and open connections.
func (p *player) drain(ctx context.Context, s *script) (figures, error) {
	shares, err := p.shares(ctx, s)
	if err != nil {
		return nil, err
	}
	server := p.broker.process()
	if err := p.Suspend(); err != nil {
		return nil, err
	}
	loadCPU := server.cpu()
	if err := p.broker.send(ctx, p.prefix, s.events, true); err != nil {
		return nil, err
	}
	p.events += len(s.events)
	runtime.GC() // now, and not while the clock runs
	if p.meet != nil {
		p.meet()
	}

	ownCPU, serverCPU, began := p.cpu(), server.cpu(), time.Now()
	loadCPU = serverCPU - loadCPU
	if err := p.Resume(); err != nil {
		return nil, err
	}
	for _, share := range shares {
		if err := p.await(ctx, share); err != nil {
			return nil, err
		}
	}
	took := time.Since(began)
	settle(ctx, p.pid, server)
	ownCPU, serverCPU = p.cpu()-ownCPU, server.cpu()-serverCPU

	var in, out int
	for _, share := range shares {
		output, err := p.broker.read(ctx, p.prefix, share.partition, share.from)
		if err != nil {
			return nil, err
		}
		size, err := p.expectAll(ctx, output, share.want)
		output.Close()
		if err != nil {
			return nil, err
		}
		out += size
	}
	for _, e := range s.events {
		in += len(e.Body)
	}
	n := float64(len(s.events))
	return figures{
		throughput: n / took.Seconds(), peakMemory: p.peakMB(),
		ownCost: ownCPU.Seconds() * 1e6 / n, brokerCost: serverCPU.Seconds() * 1e6 / n, loadCost: loadCPU.Seconds() * 1e6 / n,
		bytesIn: float64(in) / n, bytesOut: float64(out) / n,
		ownDisk:    float64(sizeOf(p.dir, "")) / float64(p.events),
		brokerDisk: float64(p.broker.diskBytes(p.prefix)) / float64(p.events),
	}, nil
}

// store measures what a backlog adds to the disk of the side's own broker, which cannot be frozen.
func (p *player) store(ctx context.Context, s *script) (figures, error) {
	output, err := p.follow(ctx)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	if err := p.broker.send(ctx, p.prefix, s.events, true); err != nil {
		return nil, err
	}
	_, err = p.expectAll(ctx, output, s.want)
	settle(ctx, p.pid)
	p.events += len(s.events)
	return figures{brokerDisk: float64(p.broker.diskBytes(p.prefix)) / float64(p.events)}, err
}

// loop plays the jigs of some lots, answering each request at once. It stops
// after so many answers a lot or so long, and returns the round trips.
func (p *player) loop(ctx context.Context, lots []*lot, answers int, limit time.Duration) (trips []time.Duration, took time.Duration, _ error) {
	output, err := p.follow(ctx)
	if err != nil {
		return nil, 0, err
	}
	defer output.Close()
	if err := p.supply(ctx, output, lots, answers+2); err != nil {
		return nil, 0, err
	} else if p.callers > 0 {
		return p.post(ctx, lots, answers, limit)
	}

	// With good chips each result causes one request, and one log keeps the order.
	var s script
	var waiting []*lot
	var sent []time.Time
	began := time.Now()
	for ready := lots; ; {
		s.events = s.events[:0]
		for _, l := range ready {
			if l.tests <= answers && time.Since(began) < limit {
				s.complete(l)
				waiting = append(waiting, l)
			}
		}
		if len(waiting) == 0 {
			return trips, time.Since(began), nil
		}
		sent = append(sent, slices.Repeat([]time.Time{time.Now()}, len(s.events))...)
		if err := p.broker.send(ctx, p.prefix, s.events, false); err != nil {
			return nil, 0, err
		}
		records, now, err := p.expect(ctx, output, s.want)
		if err != nil {
			return nil, 0, err
		}
		n := len(records)
		for _, at := range sent[:n] {
			trips = append(trips, now.Sub(at))
		}
		ready, waiting, sent, s.want = waiting[:n], waiting[n:], sent[n:], s.want[n:]
	}
}

// supply announces chips, and waits for each lot's first request.
func (p *player) supply(ctx context.Context, output pipeline.Reader, lots []*lot, chips int) error {
	var s script
	for _, l := range lots {
		for range chips {
			s.arrive(l)
		}
	}
	// This lot's request shows that all before it has been read.
	last := &lot{id: lots[0].id + "-end", size: 3}
	s.arrive(last)
	s.arrive(last)
	if p.program == bareRelay {
		return nil
	}
	if err := p.broker.send(ctx, p.prefix, s.events, true); err != nil {
		return err
	}
	_, err := p.expectAll(ctx, output, s.want)
	settle(ctx, p.pid, p.broker.process())
	return err
}

// restart kills the side, and times a script's first decision from the new start.
func (p *player) restart(ctx context.Context, s *script) (time.Duration, error) {
	output, err := p.follow(ctx)
	if err != nil {
		return 0, err
	}
	defer output.Close()
	p.Kill()
	if err := p.broker.send(ctx, p.prefix, s.events, true); err != nil {
		return 0, err
	}
	began := time.Now()
	if err := p.start(); err != nil {
		return 0, err
	}
	_, now, err := p.expect(ctx, output, s.want)
	return now.Sub(began), err
}
