package main

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// The jobs of the wide table. Each checks that the work was done.

func (t *trial) say(status int, line, phrase string) error {
	output, err := t.invoke(status, line)
	return cmp.Or(err, expectPhrase(output, phrase))
}

func (t *trial) get(route, phrase string) error {
	return t.time(func() error {
		answer, err := t.call(t.ctx, http.MethodGet, route, nil)
		return cmp.Or(err, expectPhrase(answer, phrase))
	})
}

func expectPhrase(output []byte, phrase string) error {
	if !bytes.Contains(output, []byte(phrase)) {
		return fmt.Errorf("the output lacks %s: %.500s", phrase, output)
	}
	return nil
}

// lotsOf is so many chips in lots of 21, one lot after another.
func (t *trial) lotsOf(chips int) *script {
	return backlog(t.attempt, shape{waves: max(chips/leastInput, 1), lots: 1, size: leastInput})
}

func manyLots(deliver func(*trial, *script) error) func(*trial) error {
	return func(t *trial) error { return deliver(t, t.lotsOf(t.n)) }
}

// decide times a script from its sending until its last decision has been read.
func (t *trial) decide(s *script, send func() error) error {
	output, err := t.follow(t.ctx)
	if err != nil {
		return err
	}
	defer output.Close()
	return t.time(func() error {
		if err := send(); err != nil {
			return err
		}
		_, err := t.expectAll(t.ctx, output, s.want)
		return err
	})
}

func (t *trial) sending(s *script) func() error {
	return func() error { return t.broker.send(t.ctx, t.prefix, s.events, true) }
}

func (t *trial) overBus(s *script) error { return t.decide(s, t.sending(s)) }

func (t *trial) overHTTP(s *script) error {
	const eventsInAPost = 1000
	return t.decide(s, func() error {
		for events := range slices.Chunk(s.events, eventsInAPost) {
			if _, err := t.postEvent(t.ctx, jsonLines(events)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (t *trial) asFile(s *script) error { return t.printsDecisions(s, "replay events") }

func (t *trial) bySend(s *script) error {
	return t.printsDecisions(s, "send events --bus "+t.broker.url()+" --prefix "+t.prefix)
}

func (t *trial) printsDecisions(s *script, line string) error {
	if err := t.write("events", jsonLines(s.events)); err != nil {
		return err
	}
	output, err := t.invoke(0, line)
	return cmp.Or(err, t.expectLines(output, s.want))
}

// format writes events as the content of a file.
type format func([]pipeline.Message) ([]byte, error)

func fileOf(command, rules string, write format) func(*trial) error {
	return func(t *trial) error { return t.readScript(command, rules, write, t.lotsOf(t.n)) }
}

// readScript gives a script to replay or map, in some format, and through any rules.
func (t *trial) readScript(command, rules string, write format, s *script) error {
	content, err := write(s.events)
	if err != nil {
		return err
	}
	output, err := t.readFile(command, rules, content)
	if command == "map" {
		return cmp.Or(err, expectCount(output, `{"type":`, len(s.events)))
	}
	return cmp.Or(err, t.expectLines(output, s.want))
}

// reportOf has a quarter of the chips, since a message may give only 10,000 events.
func reportOf(command string) func(*trial) error {
	return func(t *trial) error {
		output, err := t.readFile(command, reportRules, siteReport(t.n/4))
		if command == "map" {
			return cmp.Or(err, expectCount(output, `{"type":`, t.n/4))
		}
		return cmp.Or(err, expectCount(output, `"test.requested"`, 1))
	}
}

func (t *trial) mapAvro() error {
	if err := t.write("tray.avsc", []byte(traySchema)); err != nil {
		return err
	}
	output, err := t.readFile("map --bare --schema tray.avsc", trayRules, siteTray(t.n/4))
	return cmp.Or(err, expectCount(output, `{"type":`, t.n/4))
}

func (t *trial) readFile(command, rules string, content []byte) ([]byte, error) {
	if err := cmp.Or(t.write("export", content), t.write("site.yaml", []byte(fileBridge+rules))); err != nil {
		return nil, err
	} else if rules != "" {
		command += " --config site.yaml"
	}
	return t.invoke(0, command+" export")
}

func (t *trial) refusal() error {
	chips := max(t.n, 101) // A smaller lot is refused for its size.
	if err := t.write("events", hopelessSample(chips)); err != nil {
		return err
	}
	output, err := t.invoke(exitRejected, "replay events")
	return cmp.Or(err, expectCount(output, `"settings_conflict"`, chips))
}

func planOf(flags string) func(*trial) error {
	return func(t *trial) error { return t.say(0, fmt.Sprint("plan --size ", t.n, " ", flags), "Recommended") }
}

func (t *trial) simulate() error {
	_, err := t.invoke(0, fmt.Sprint("simulate --size 21 --lots ", t.n/leastInput, " --bus ", t.broker.url(), " --prefix ", t.prefix))
	return err
}

func (t *trial) postToBridge() error {
	s := t.lotsOf(t.n / 10)
	messages := siteMessages(s.events)
	return t.decide(s, func() error {
		for _, m := range messages {
			if _, err := t.call(t.ctx, http.MethodPost, "bridges/line", m.Body); err != nil {
				return err
			}
		}
		return nil
	})
}

// dropFiles gives the files rising times, since the bridge takes the oldest first.
func (t *trial) dropFiles() error {
	s := t.lotsOf(t.n)
	return t.decide(s, func() error {
		written := time.Now().Add(-time.Minute)
		for events := s.events; len(events) > 0; written = written.Add(time.Millisecond) {
			lot, n := events[0].Lot, 0
			for n < len(events) && events[n].Lot == lot {
				n++
			}
			file := filepath.Join(t.dropFolder(), lot+".csv")
			content, err := siteCSV(events[:n])
			if err = cmp.Or(err, os.WriteFile(file, content, 0o600), os.Chtimes(file, written, written)); err != nil {
				return err
			}
			events = events[n:]
		}
		return nil
	})
}

func (t *trial) toTopic(s *script) error {
	return t.deliver(len(s.want), func() (uint64, error) { return t.broker.end(t.ctx, t.prefix+"site", 0) }, t.sending(s))
}

func (t *trial) toWebhook(s *script) error {
	return t.deliver(max(t.n/leastInput, 1), t.countPosts, t.sending(s))
}

func (t *trial) countPosts() (uint64, error) { return uint64(t.posts.Load()), nil }

// resend lets the webhook refuse a script's certificates, and times their second delivery.
func (t *trial) resend(s *script) error {
	t.refusing.Store(true)
	err := t.toWebhook(s)
	t.refusing.Store(false)
	certificates := max(t.n/leastInput, 1)
	err = cmp.Or(err, patiently(t.ctx, func() error {
		kept, err := t.invoke(0, "resend mes --list --data .")
		return cmp.Or(err, expectCount(kept, "refused it", certificates))
	}))
	return cmp.Or(err, t.deliver(certificates, t.countPosts, func() error { return t.say(0, "resend mes --data .", "") }))
}

// deliver times a job until an output's receiver has counted so many more messages.
func (t *trial) deliver(messages int, count func() (uint64, error), job func() error) error {
	before, err := count()
	return t.time(func() error {
		err = cmp.Or(err, job())
		for got := before; err == nil && got < before+uint64(messages); time.Sleep(time.Millisecond) {
			got, err = count()
			err = cmp.Or(err, t.ctx.Err())
		}
		return err
	})
}

func (t *trial) verify() error {
	evidence, err := t.call(t.ctx, http.MethodGet, "lots/BIG/evidence", nil)
	if err = cmp.Or(err, t.write("BIG.json", evidence)); err != nil {
		return err
	}
	return t.say(0, "verify BIG.json", "Proven")
}

func (t *trial) claim() (err error) {
	t.took, _, err = t.work(t.ctx, 0, 0)
	return err
}

// correction times a command, in which %s stands for a small lot that has just been certified.
func correction(line, phrase string) func(*trial) error {
	return func(t *trial) error {
		var s script
		id := fmt.Sprint("T", t.attempt)
		newRecording(&s, id, 3, 1, event.Settings{}).run(nil)
		if _, err := t.postEvent(t.ctx, jsonLines(s.events)); err != nil {
			return err
		}
		return t.say(0, fmt.Sprintf(line, id)+" --reason mistake --http "+t.api, phrase)
	}
}

func (t *trial) backup() error {
	return t.say(0, fmt.Sprintf("backup ../%d.zip --data .", t.attempt), "verified")
}

func (t *trial) restore() error {
	if err := t.backup(); err != nil {
		return err
	}
	return t.say(0, fmt.Sprintf("restore ../%d.zip --data ../%[1]d.restored --nothing-since", t.attempt), "Restored")
}

// restartAfterKill times the service from its start until it is ready.
func (t *trial) restartAfterKill() error {
	t.Kill()
	return t.time(func() error {
		err := t.start()
		for err == nil && proctest.Probe(t.api+"/readyz") != nil {
			time.Sleep(time.Millisecond)
			err = t.ctx.Err()
		}
		return err
	})
}
