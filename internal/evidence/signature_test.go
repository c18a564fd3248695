package evidence_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/bcestream/internal/evidence"
)

var testKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func writeSigned(to io.Writer, complete func() error) (evidence.Digest, error) {
	when := time.Date(2026, 3, 1, 12, 0, 0, 5, time.UTC)
	claim := &evidence.Evidence{
		Lot: "L<1>\u2028é", Chip: "x1", MaxBad: new(1), Rules: 3, Support: 2, Confirmed: new(true), CertifiedAt: when,
		Labels: map[string]string{"part": "007", "😀": "a", "ﬁ": "b"}, Sample: &evidence.Sample{Risk: 1e-7},
	}
	return evidence.Write(to, claim, map[string]evidence.List{
		"tests": evidence.ListOf(slices.Values([]evidence.Test{{Test: 1, A: "x1", B: "x2", ASays: "good", BSays: "good", Time: when}, {Test: 2, A: "x1", B: "x3"}})),
		"pairs": evidence.ListOf(slices.Values([][]string{})),
	}, complete, testKey)
}

func TestASignatureSurvivesAnyLayoutAndNoEdit(t *testing.T) {
	var text bytes.Buffer
	digest, err := writeSigned(&text, func() error { return nil })
	if err != nil {
		t.Fatal(err)
	}
	read := func(text []byte) error {
		e, err := evidence.Read(bytes.NewReader(text))
		if err != nil {
			return err
		}
		return e.SignedBy(evidence.Fingerprint(testKey.Public().(ed25519.PublicKey)))
	}
	var members map[string]any
	if err := json.Unmarshal(text.Bytes(), &members); err != nil {
		t.Fatal(err)
	}
	indented, _ := json.MarshalIndent(members, "", "\t") // also sorted, and with other escapes
	if err := errors.Join(read(text.Bytes()), read(indented)); err != nil {
		t.Fatalf("%v for %s", err, indented)
	}

	delete(members, "signature")
	rest, _ := json.Marshal(members)
	if whole := jsontext.Value(rest); whole.Canonicalize() != nil || sha256.Sum256(whole) != digest {
		t.Errorf("the digest is not that of %s", whole)
	}

	// Change one letter or digit of each name and each value.
	edits := regexp.MustCompile(`"[a-zA-Z0-9]|:[0-9]`).FindAllIndex(text.Bytes(), -1)
	for _, at := range edits {
		edited := bytes.Clone(text.Bytes())
		if edited[at[0]+1] ^= 1; read(edited) == nil {
			t.Errorf("this was accepted: %s", edited)
		}
	}
	for from, to := range map[string]string{
		`true`: `false`, `"pairs":[]`: `"pairs":[],"note":1`, `"test":2,`: `"test":2,"disputed":false,`, `"one_way":false,`: ``, `"part":"007"`: `"part":"7"`,
	} {
		if err := read(bytes.Replace(text.Bytes(), []byte(from), []byte(to), 1)); !errors.Is(err, evidence.ErrForged) {
			t.Errorf("%s in place of %s gives %v", to, from, err)
		}
	}
	if len(edits) < 40 {
		t.Errorf("only %d places were edited", len(edits))
	}
}

func TestEvidenceThatCouldNotBeReadWholeIsNotSigned(t *testing.T) {
	var text bytes.Buffer
	if _, err := writeSigned(&text, func() error { return io.ErrUnexpectedEOF }); err == nil || json.Valid(text.Bytes()) || bytes.Contains(text.Bytes(), []byte("signature")) {
		t.Errorf("got %v and %s", err, &text)
	}
}
