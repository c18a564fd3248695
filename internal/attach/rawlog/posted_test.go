package rawlog

import "testing"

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
