package wire

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// Where a batch has the fields that these tests change.
const (
	attributesAt = 21
	lastDeltaAt  = 23
	finalTimeAt  = 35
)

func seal(b []byte) []byte {
	binary.BigEndian.PutUint32(b[lengthEnd-4:], uint32(len(b)-lengthEnd))
	binary.BigEndian.PutUint32(b[checksumAt:], crc32.Checksum(b[checksumEnd:], castagnoli))
	return b
}

// batch covers the offsets base..last, of which the first hold the messages.
func batch(base, last int, compressed bool, messages ...Message) []byte {
	b, _ := appendBatch(nil, messages, 1<<30, compressed, time.UnixMilli(1000))
	b = b[4:]
	binary.BigEndian.PutUint64(b, uint64(base))
	binary.BigEndian.PutUint32(b[lastDeltaAt:], uint32(last-base))
	return seal(b)
}

func readAll(from int64, batches ...[]byte) ([]pipeline.Record, *Records) {
	rs := &Records{Next: from, batches: slices.Concat(batches...)}
	var all []pipeline.Record
	for r := (pipeline.Record{}); rs.Read(&r); {
		all = append(all, r)
	}
	return all, rs
}

func TestWhatCompactionAndFetchLimitsLeave(t *testing.T) {
	one := Message{Value: []byte("v")}
	whole := batch(30, 31, false, one, one)
	damaged, legacy := slices.Clone(whole), slices.Clone(whole)
	damaged[len(damaged)-2]++
	legacy[magicAt] = 1
	for _, c := range []struct {
		name    string
		batches [][]byte
		offsets []uint64
		next    int64
		err     string
	}{
		{"empty batches", [][]byte{batch(0, 4, false), batch(5, 9, true)}, nil, 10, ""},
		{"a gap, and a last record gone", [][]byte{batch(0, 0, true, one), batch(10, 15, true, one, one)}, []uint64{0, 10, 11}, 16, ""},
		{"a cut last batch", [][]byte{batch(0, 0, false, one), whole[:len(whole)-1]}, []uint64{0}, 1, ""},
		{"a cut header", [][]byte{batch(0, 0, false, one), whole[:5]}, []uint64{0}, 1, ""},
		{"a cut first batch", [][]byte{whole[:40]}, nil, 0, "whole batch"},
		{"damage after a good batch", [][]byte{batch(0, 0, false, one), damaged}, []uint64{0}, 1, "checksum"},
		{"too few records", [][]byte{seal(slices.Clone(whole[:len(whole)-3]))}, []uint64{30}, 31, "corrupt"},
		{"an old format", [][]byte{legacy}, nil, 0, "format 1"},
	} {
		records, rs := readAll(0, c.batches...)
		var offsets []uint64
		for _, r := range records {
			offsets = append(offsets, r.Offset)
		}
		err := rs.Err()
		if !slices.Equal(offsets, c.offsets) || rs.Next != c.next || (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
			t.Errorf("%s: offsets %v, next %d, error %v", c.name, offsets, rs.Next, err)
		}
	}
}

func TestLogAppendTimeIsTheBatchs(t *testing.T) {
	b := batch(0, 0, false, Message{})
	b[attributesAt+1] |= brokerTimeBit
	binary.BigEndian.PutUint64(b[finalTimeAt:], 5000)
	if records, _ := readAll(0, seal(b)); !records[0].Time.Equal(time.UnixMilli(5000)) {
		t.Errorf("the time is %v", records[0].Time)
	}
}

func TestARecordThatInflatesIsNotHeldWhole(t *testing.T) {
	huge := strings.Repeat("x", 16<<20)
	headers := append(make([]event.Header, 100_000), event.Header{Key: "k", Value: huge})
	b := batch(0, 1, true, Message{Key: huge, Value: []byte(huge), Headers: headers}, Message{Value: []byte("next")})

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	records, rs := readAll(0, b)
	runtime.ReadMemStats(&after)
	if rs.Err() != nil || len(records[0].Value) != maxFieldBytes || len(records[0].Headers) != maxHeaders || string(records[1].Value) != "next" {
		t.Fatalf("read %d records, with error %v", len(records), rs.Err())
	}
	if used := after.TotalAlloc - before.TotalAlloc; used > 8<<20 {
		t.Errorf("reading allocated %d bytes", used)
	}
}

func FuzzRecords(f *testing.F) {
	m := Message{Key: "k", Value: []byte("v"), Headers: []event.Header{{Key: "h", Value: "w"}}}
	f.Add(batch(3, 4, false, m, m))
	f.Add(batch(3, 9, true, m, m))
	f.Fuzz(func(t *testing.T, b []byte) {
		if len(b) >= headerBytes {
			b = seal(bytes.Clone(b))
		}
		records, rs := readAll(0, b)
		for i, r := range records {
			if i > 0 && r.Offset <= records[i-1].Offset || int64(r.Offset) >= rs.Next {
				t.Fatalf("offset %d is out of order; next is %d", r.Offset, rs.Next)
			}
		}
	})
}

func TestSettingsAreChecked(t *testing.T) {
	c, err := NewClient(config.Bus{URL: "kafka://a:1, kafka://b,[::1]:3/"})
	if err != nil || !slices.Equal(c.seeds, []string{"a:1", "b:9092", "[::1]:3"}) {
		t.Errorf("got %v, %v", c, err)
	}
	for want, cfg := range map[string]config.Bus{
		"no Kafka URL":      {URL: "a:1"},
		"no broker address": {URL: "kafka://a:1/topic"},
		"no credentials":    {URL: "kafka://me:hunter2@a:1"},
		"needs a user":      {URL: "kafka://a:1", SASL: "plain"},
		"scram-sha-512":     {URL: "kafka://a:1", User: "me", SASL: "gssapi"},
		"SCRAM forbids":     {URL: "kafka://a:1", User: "me", SASL: "scram-sha-256", Password: config.NewSecret("hunter2\a")},
	} {
		if _, err := NewClient(cfg); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
}
