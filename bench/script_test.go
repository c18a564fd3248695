package main

import (
	"strings"
	"testing"
)

func TestAFingerprintIgnoresOnlySourceAndTime(t *testing.T) {
	const body = `{"id":"L/1","source":"/streamer/a","type":"chip.certified","time":"2030-01-01T00:00:00Z","data":{"chip":"x1"}}`
	for _, c := range []struct {
		old, new string
		same     bool
	}{{"/streamer/a", "/streamer/bb", true}, {"00Z", "00.5Z", true}, {"L/1", "L/2", false}, {"certified", "graded", false}, {"x1", "x2", false}} {
		if same := fingerprint([]byte(body)) == fingerprint([]byte(strings.Replace(body, c.old, c.new, 1))); same != c.same {
			t.Errorf("with %s for %s, the fingerprint is the same: %t", c.new, c.old, same)
		}
	}
}

func TestTheRelayPublishesAsManyMessagesInEveryRound(t *testing.T) {
	sh := shape{waves: 2, lots: 7, size: 41}
	q := backlog(0, sh).quota()
	for round := range 3 {
		s, published := backlog(round, sh), 0
		for range s.events {
			if q.due() {
				published++
			}
		}
		if published != len(s.want) {
			t.Errorf("round %d: %d messages for %d decisions", round, published, len(s.want))
		}
	}
}
