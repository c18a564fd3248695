package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestVerifyTakesTheContractsFieldsAlone(t *testing.T) {
	const proof = `{"lot":"L1","chip":"x3","max_bad":1,"one_way":false,"tests":[{"a":"x1","b":"x2","a_says":"bad","b_says":"good"}]}`
	verify := func(text string) error {
		file := filepath.Join(t.TempDir(), "evidence.json")
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return execute(t.Context(), []string{"verify", file})
	}
	fromPowerShell := "\xff\xfe" + strings.Join(strings.Split(proof+"\r\n", ""), "\x00") + "\x00"
	for _, text := range []string{proof, "\ufeff" + proof, fromPowerShell} {
		if err := verify(text); err != nil {
			t.Fatalf("%.20q: %v", text, err)
		}
	}
	for _, text := range []string{strings.Replace(proof, `"chip":"x3"`, `"chip":"x1"`, 1), proof[:40]} {
		if err := verify(text); err == nil || errors.As(err, new(exitError)) {
			t.Errorf("%s gave %v, want a plain failure", text, err)
		}
	}
}

func TestWhenVerifyWarnsAndWhenItRefuses(t *testing.T) {
	const agreed, accused = `{"test":1,"a":"x1","b":"x2","a_says":"good","b_says":"good"}`, `{"a":"x1","b":"x3","a_says":"good","b_says":"bad"}`
	for more, accepted := range map[string][2]bool{ // without --strict, and with it
		`"rules":3,"support":2`: {true, true},
		`"rules":3,"support":2,"contradictions":[` + accused + `]`:                                    {true, false},
		`"rules":3,"support":2,"contradictions":[{"a":"x2","b":"x3","a_says":"bad","b_says":"good"}]`: {true, false},
		`"disputes":[{"a":"x1","b":"x2","a_says":"bad","b_says":"bad"}]`:                              {false, false},
	} {
		file := filepath.Join(t.TempDir(), "evidence.json")
		if err := os.WriteFile(file, []byte(`{"lot":"L1","chip":"x1","max_bad":1,"tests":[`+agreed+`],`+more+`}`), 0o600); err != nil {
			t.Fatal(err)
		}
		for i, flag := range []string{"--strict=false", "--strict"} {
			if err := execute(t.Context(), []string{"verify", flag, file}); (err == nil) != accepted[i] || errors.As(err, new(exitError)) {
				t.Errorf("%s with %s: %v", flag, more, err)
			}
		}
	}
}

func TestVerifyStrictRefusesAProofThatNeedsACrossCheck(t *testing.T) {
	const proof = `{"lot":"L1","chip":"x2","max_bad":2,"tests":[
		{"a":"x1","b":"x2","a_says":"good","b_says":"good"},
		{"a":"x1","b":"x3","a_says":"good","b_says":"bad"},
		{"a":"x2","b":"x4","a_says":"good","b_says":"good"},
		{"a":"x2","b":"x3","a_says":"good","b_says":"good","cross_check":true}]}`
	file := filepath.Join(t.TempDir(), "evidence.json")
	if err := os.WriteFile(file, []byte(proof), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := execute(t.Context(), []string{"verify", file}); err != nil {
		t.Fatal(err)
	}
	if err := execute(t.Context(), []string{"verify", "--strict", file}); err == nil || errors.As(err, new(exitError)) {
		t.Errorf("got %v, want a plain failure", err)
	}
}
