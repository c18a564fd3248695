package jigs

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/testkit/proctest"
)

func streamer(t *testing.T, status int, args ...string) *proctest.Process {
	t.Helper()
	p := proctest.Start(t, args...)
	p.Expect(status)
	return p
}

func saved(t *testing.T, text string) string { return proctest.Write(t, t.TempDir(), "file", text) }

func (s instance) get(path string) string { return s.call(200, "GET", path, "").body }

// certify lets every test of a new lot pass, and returns its evidence.
func (s instance) certify(lot string, chips int, settings string) string {
	s.t.Helper()
	for o := s.post(200, arrivals(lot, chips, fmt.Sprintf(`"size":%d%s`, chips, settings))); len(o.Tests) > 0; {
		test := o.Tests[0]
		o = s.post(200, strings.Replace(result(lot, test.A, test.B), "{", fmt.Sprintf(`{"test":%d,`, test.Test), 1))
	}
	return s.get("/api/lots/" + lot + "/evidence")
}

const oddLabels = `,"labels":{"=cmd":"<b>Prüfung</b>\u001b[2J\u202e","part":"A-17","😀":"\u2028","\ufb01":"sorts last in UTF-16"}`

// edits returns the value with one field changed, dropped or added, in every way.
func edits(value any) (all []any) {
	switch v := value.(type) {
	case map[string]any:
		with := func(change func(map[string]any)) { c := maps.Clone(v); change(c); all = append(all, c) }
		with(func(c map[string]any) { c["disputed"] = false })
		for name := range v {
			with(func(c map[string]any) { delete(c, name) })
			for _, edited := range edits(v[name]) {
				with(func(c map[string]any) { c[name] = edited })
			}
		}
	case []any:
		if len(v) == 0 {
			return []any{nil}
		}
		all = append(all, v[1:], append(slices.Clone(v), v[0]))
		for _, edited := range edits(v[0]) {
			all = append(all, append([]any{edited}, v[1:]...))
		}
	case string: // A time and base64 stay well-formed.
		return []any{string(v[0]^1) + v[1:]}
	case float64:
		return []any{v + 1}
	case bool:
		return []any{!v}
	}
	return all
}

func TestAnyEditOfSignedEvidenceFailsAndIndentingDoesNot(t *testing.T) {
	t.Parallel()
	s := serve(t, "", "")
	text, key := s.certify("L1", 3, `,"labels":{"part":"A-17"}`), saved(t, s.get("/api/key"))
	var document any
	must(t, json.Unmarshal([]byte(text), &document))
	verify := func(status int, document any) {
		text, err := json.MarshalIndent(document, "", "\t") // It also sorts the members.
		must(t, err)
		if p := proctest.Start(t, "verify", "--key", key, saved(t, string(text))); p.Wait() != status {
			t.Errorf("want status %d for %s", status, text)
		}
	}
	verify(0, document)
	all := edits(document)
	if len(all) < 50 {
		t.Fatalf("only %d edits", len(all))
	}
	for _, edited := range all {
		verify(1, edited)
	}
	file := saved(t, text)
	contains(t, streamer(t, 0, "verify", file).Stdout(), "The author is unchecked")
	contains(t, streamer(t, 1, "verify", "--key", strings.Repeat("0", 32), file).Stderr(), "and not with 0000")
	streamer(t, 2, "verify", "--key", "", file)

	forged := filepath.Join(proctest.Root(t), "internal/evidence/testdata/forged.json")
	contains(t, streamer(t, 0, "verify", forged).Stdout(), "Nobody has signed")
	contains(t, streamer(t, 1, "verify", "--key", key, forged).Stderr(), "nobody has signed")
}

func TestTheManualsPythonChecksASignature(t *testing.T) {
	t.Parallel()
	python := os.Getenv("STREAMERTEST_PYTHON")
	if python == "" {
		t.Skip(".ci/run python runs this")
	}
	lines := matches("(?s)```python\n(.*?)```", read(t, "../../docs/line-view.md"))[0]
	s := serve(t, "", "")
	check := func(evidence string) error {
		folder := t.TempDir()
		proctest.Write(t, folder, "evidence.json", evidence)
		proctest.Write(t, folder, "streamer.pem", s.get("/api/key"))
		return proctest.Command{Path: python, Args: []string{"-c", lines}}.Run(t.Context(), folder)
	}
	text := s.certify("L1", 60, `,"max_bad":3,"risk":1e-7,"jig_error":0.00001`+oddLabels)
	contains(t, text, `"risk":1e-7`, `"drawn"`)
	must(t, check(text))
	must(t, check(streamer(t, 0, "explain", "L1", "--json", "--http", s.HTTP).Stdout()))
	contains(t, fmt.Sprint(check(strings.Replace(text, "A-17", "A-18", 1))), "InvalidSignature")
}

func TestEvidenceOfEarlierReleasesVerifies(t *testing.T) {
	t.Parallel()
	for _, commit := range []string{proctest.FirstRelease, proctest.LastRelease} {
		s := proctest.Serve(t, proctest.Options{Path: proctest.Release(t, commit)})
		line := proctest.Command{Path: s.Options.Path, Args: []string{"simulate", "--bus", s.Bus, "--lots", "3", "--size", "15", "--yield", "0.6", "--seed", "1"}}
		line.Start(t).Expect(0)
		old := instance{Service: s, t: t}
		lots := matches(`"lot":"([^"]+)"`, old.get("/api/lots"))
		equal(t, len(lots), 3)
		for _, lot := range lots {
			contains(t, streamer(t, 0, "verify", saved(t, old.get("/api/lots/"+lot+"/evidence"))).Stdout(), "Proven", "Nobody has signed")
		}
	}
}

func TestTheCertificatesCommandWorksAsPrinted(t *testing.T) {
	t.Parallel()
	sh, err := exec.LookPath("sh")
	if err != nil {
		t.Skip("no sh is on PATH")
	}
	s := serve(t, "", "")
	for _, lot := range []string{"L1", "-L$2"} {
		s.certify(lot, 3, oddLabels)
		var digests []string
		for _, part := range []string{"A-17", "B-18"} {
			streamer(t, 0, "amend", "--http", s.HTTP, "--label", "part="+part, "--label", "batch="+part, "--", lot)
			sheet := streamer(t, 0, "explain", "--http", s.HTTP, "--certificate", "--", lot).Stdout()
			printed := matches(`(?m)^  (?:Key +(\w{32})|Digest +(\w{64})|(streamer explain .*))$`, sheet)
			if contains(t, sheet, "part="+part); len(printed) != 3 {
				t.Fatal(sheet)
			}
			script := fmt.Sprintf(`streamer() { '%s' "$@"; }; %s`, proctest.Binary(t), printed[2])
			proctest.Command{Path: sh, Args: []string{"-c", script}}.Start(t).Expect(0, "Proven", "Signed with the given key, "+printed[0], printed[1])
			digests = append(digests, printed[1])
		}
		equal(t, len(slices.Compact(digests)), 2)
	}
}

func TestLabelsFindALotAndStayText(t *testing.T) {
	t.Parallel()
	s := serve(t, "", "")
	s.certify("L1", 3, oddLabels)
	s.certify("L2", 3, "")
	s.certify("L3", 3, `,"labels":{"part":"a-170"}`)
	s.post(200, arrivals("L4", 1, `"size":3,"labels":{"part":"B"}`))
	found := func(query string) string {
		var list report.List
		must(t, json.Unmarshal([]byte(s.get("/api/lots?"+query)), &list))
		return strings.Join(report.Each(list.Lots, func(r report.Row) string { return r.ID }), " ")
	}
	for query, want := range map[string]string{"q=A-17": "L3 L1", "q=PR%C3%9CF": "L1", "q=L2": "L2", "q=part%3Db": "L4", "q=part&state=open": "L4", "q=none": ""} {
		equal(t, found(query), want)
	}
	explained := streamer(t, 0, "explain", "L1", "--http", s.HTTP).Stdout()
	contains(t, explained, `Labels: =cmd="<b>Prüfung</b>\x1b[2J\u202e", part=A-17`)
	rows, err := csv.NewReader(strings.NewReader(s.get("/api/lots.csv?q=L1"))).ReadAll()
	must(t, err)
	contains(t, "^"+rows[1][slices.Index(rows[0], "labels")], `^'=cmd="<b>Prüfung</b>\x1b[2J\u202e", part=A-17`)

	streamer(t, 0, "amend", "L1", "--http", s.HTTP, "--label", "part=", "--label", "customer=North; a=b, c")
	streamer(t, 0, "amend", "L3", "--http", s.HTTP, "--label", "part=")
	streamer(t, 0, "recall", "L2", "--http", s.HTTP, "--by", "op-7", "--reason", "a wrong reel")
	s.Await(`"type":"lot.recalled","lot":"L2","by":"op-7"`)
	streamer(t, 0, "withdraw", "L4", "--http", s.HTTP, "--chip", "x1")
	s.Await(`"type":"chip.withdrawn","lot":"L4","chip":"x1"`)
	s.Restart()
	equal(t, found("q=A-17")+"/"+found("q=north%3B+a%3Db,+c")+"/"+found("q=cmd"), "/L1/L1")
}

func TestTheKeyLastsAndStaysPrivate(t *testing.T) {
	t.Parallel()
	s := serve(t, "", "", "STREAMER_LOG_LEVEL=debug")
	public, file := s.get("/api/key"), filepath.Join(s.Options.Data, "signing-key.pem")
	private, err := os.ReadFile(file)
	must(t, err)
	secret := strings.Split(string(private), "\n")[1]
	ownerOnly := func(file string) {
		info, err := os.Stat(file)
		if must(t, err); runtime.GOOS != "windows" {
			equal(t, info.Mode().Perm(), 0o600)
		}
	}
	backup := filepath.Join(t.TempDir(), "backup.zip")
	streamer(t, 0, "backup", backup, "--data", s.Options.Data)
	ownerOnly(file)
	ownerOnly(backup)
	said := s.certify("L1", 3, "") + s.get("/api/line") + s.get("/metrics") + s.Stderr()
	s.Restart()
	equal(t, s.get("/api/key"), public)

	// A folder that was begun after a loss has made a key of its own.
	other := serve(t, "", "")
	other.Stop()
	contains(t, streamer(t, 0, "restore", backup, "--data", other.Options.Data, "--force").Stdout(), "another signing key", "signing-key.pem.replaced-")
	restored, err := os.ReadFile(filepath.Join(other.Options.Data, "signing-key.pem"))
	must(t, err)
	equal(t, bytes.Equal(restored, private), true)
	ownerOnly(filepath.Join(other.Options.Data, "signing-key.pem"))
	streamer(t, 0, "restore", filepath.Join(proctest.Root(t), "e2e/testdata/releases/format-2/backup.zip"), "--data", other.Options.Data, "--force")
	ownerOnly(filepath.Join(other.Options.Data, "signing-key.pem"))

	for value, want := range map[string]string{string(private): "give the name of its file", secret: "give the name of its file", saved(t, public): "no Ed25519 private key", file + "x": "the signing key"} {
		p := proctest.Launch(t, proctest.Options{Env: []string{"STREAMER_SIGNING_KEY=" + value}})
		p.Expect(2, want)
		said += p.Stderr()
	}
	s.Stop()
	must(t, os.WriteFile(file, private[:len(private)-20], 0o600))
	damaged := proctest.Launch(t, s.Options)
	damaged.Expect(2, "no Ed25519 private key")
	checked := proctest.Command{Args: []string{"check", "--data", s.Options.Data, "--http", s.HTTP}, Env: []string{"STREAMER_LISTEN=" + proctest.FreeAddresses(t, 1)[0]}}.Start(t)
	checked.Expect(1, "no Ed25519 private key")
	equal(t, strings.Contains(said+damaged.Stderr()+checked.Stdout(), secret[24:48]), false)
}

func TestInstancesWithDifferentKeysAreReported(t *testing.T) {
	onEachBus(t, func(t *testing.T, first instance) {
		same := serve(t, first.Bus, first.prefix, "STREAMER_SIGNING_KEY="+filepath.Join(first.Options.Data, "signing-key.pem"))
		equal(t, same.get("/api/key"), first.get("/api/key"))
		same.Stop()
		equal(t, strings.Contains(same.Stderr(), "different key"), false)
		other := serve(t, first.Bus, first.prefix)
		fingerprint := regexp.MustCompile(`"key":("\w{32}")`).FindStringSubmatch(first.get("/readyz"))[1]
		first.Await("another instance signs evidence with a different key")
		other.Await("another instance signs evidence with a different key")
		contains(t, other.get("/readyz"), `"other_key":`+fingerprint)
	})
}
