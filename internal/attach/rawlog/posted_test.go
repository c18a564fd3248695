package rawlog

import (
	"bytes"
	"compress/gzip"
	"testing"
	"time"

	"example.com/bcestream/pipeline"
)

type postedMemory map[string]string

func (m postedMemory) Recall(key string) (string, error) { return m[key], nil }
func (m postedMemory) Remember(key, value string) {
	if m[key] = value; value == "" {
		delete(m, key)
	}
}

func TestOnlyTheLatestIdempotencyKeysAreKept(t *testing.T) {
	memory, mapped := postedMemory{}, ""
	for _, hash := range "abcabcdbaad" {
		if first, err := notePosted(string(hash), memory, 3); err != nil {
			t.Fatal(err)
		} else if first {
			mapped += string(hash)
		}
	}
	if mapped != "abcda" || len(memory) != 7 {
		t.Errorf("mapped %s, and kept %q", mapped, memory)
	}
}

// Python and gzip(1) put the time in the header, so each attempt has other bytes.
func TestARepeatThatWasPackedAgainIsRecognised(t *testing.T) {
	hash := func(text string, at int64) string {
		var body bytes.Buffer
		w := gzip.NewWriter(&body)
		w.ModTime = time.Unix(at, 0)
		_, _ = w.Write([]byte(text)) // A buffer cannot fail.
		w.Close()
		return hashPosted(&pipeline.Record{Value: body.Bytes()})
	}
	if first := hash("scan 1", 1); first != hash("scan 1", 1<<30) || first == hash("scan 2", 1) {
		t.Error("the hash must follow the content, and not the time")
	}
}
