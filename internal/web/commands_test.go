package web

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/report/terminal"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestMain(m *testing.M) { proctest.Main(m) }

// command runs the built binary against the rig, and checks its status and output.
func (r *rig) command(line string, status int, phrases ...string) *proctest.Process {
	r.t.Helper()
	p := proctest.Start(r.t, append(strings.Split(line, " "), "--http", r.server.URL())...)
	p.Expect(status, phrases...)
	return p
}

func TestTheLotsCommand(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.command("lots", 0, "No lots found.")
	r.fill()
	const want = `LOT    STATE                     CHIPS  TESTS  PROGRESS  OUTCOME
late   testing,overdue,disputed  9      3      3/5       Waits for the result of 1 test
seven  certified,disputed        7      7      met       Chip x5 is certified good
`
	if got := r.command("lots --disputed", 0).Stdout(); got != want {
		t.Errorf("got:\n%s", got)
	}
	page := regexp.MustCompile(`--page \d+`).FindString(r.command("lots --limit 8", 0).Stderr())
	var row report.Row
	if must(t, json.Unmarshal([]byte(r.command("lots --json "+page, 0).Stdout()), &row)); row.ID != "seven" {
		t.Errorf("the last page holds %+v", row)
	}
	if got := r.command("lots ED --state graded,revoked --json --limit 0", 0).Stdout(); strings.Count(got, "\n") != 2 {
		t.Errorf("got:\n%s", got)
	}
	r.command("lots --chip g2", 0, "g2 was discarded with g1", "graded bad")
	r.command("lots --chip nowhere", 1, `has a chip "nowhere"`)
	r.command("lots --chip g2 --overdue", 2, "cannot be combined")
	r.command("lots --state done", 2, `"done" is not a state`)
	r.behind.Store(true)
	r.command("lots", 0, "certified,disputed,stale", "may be missing")
}

func TestTheExplainCommand(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.fill()
	r.command("explain seven", 0, "Lot seven: certified, disputed", "   3         1      1  Test 2, disputed: x1 and x3", "Chip x5 is certified good.", "Disputed results:", "include x6.")
	r.command("explain late", 0, "Waits for the result of 1 test.", "Test 3 on jig 1: x1 and x4, attempt 1", ", overdue", "x8 calls x9 bad")
	r.command("explain archived", 0, "Chip a1 is certified good, unconfirmed.", "The lot is archived")
	r.command("explain nowhere", 1, `there is no lot "nowhere"`)
	proof := r.command("explain graded --json", 0).Stdout()
	proctest.Command{Args: []string{"verify", "-"}, Stdin: proof}.Start(t).Expect(0)

	r.big("large", 2500)
	if got := r.command("explain large", 0).Stdout(); strings.Count(got, "  Test ") != 2499 {
		t.Errorf("a story of several pages tells %d tests", strings.Count(got, "  Test "))
	}
	if got := r.command("explain large --last 3", 0).Stdout(); strings.Count(got, "  Test ") != 2 {
		t.Errorf("got:\n%s", got)
	}

	const id = "a\x1b[2J\u009b\u202e\ab"
	r.open(id, id, 3, "size", 3)
	r.play(id, 9)
	for _, line := range []string{"lots", "lots --json", "lots --chip " + id + "1", "explain " + id, "explain --json " + id} {
		got := strings.ReplaceAll(r.command(line, 0, "u202e").Stdout(), "\n", "")
		if got != terminal.Printable(got) {
			t.Errorf("%q prints %q", line, got)
		}
	}

	r.behind.Store(true)
	r.command("explain nowhere", 1, "does not hold")
	r.command("explain seven --json", 0, "may have moved on")
}

func TestTheReportCommands(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.command("jigs", 0, "No jig has reported")
	r.fill()
	r.failingSocket("sockets")
	r.command("jigs", 0, "no contact on pin 7", "Check J2: ")
	r.command("jigs --json", 0, `{"jig":"J1",`)

	r.command("explain seven --certificate", 0, "CERTIFICATE OF A GOOD CHIP", "Chip       x5", "Line       line-2", "- 1 result is disputed", "streamer verify")
	r.command("explain revoked --certificate", 1, "REVOKED CERTIFICATE")
	r.command("explain late --certificate", 1, "has no certificate")
	if got := r.command("explain graded --chips --only bad", 0, "g2").Stdout(); strings.Count(got, "\n") != 2 {
		t.Errorf("got:\n%s", got)
	}
	r.command("explain seven --chips --only bad --csv", 0, "lot,chip,arrival", "no chip is known to be bad")
	r.command("explain seven --chips --only ugly", 2, "only must be")
	r.command("explain seven --csv", 2, "need --chips")
	r.command("explain seven --chips --certificate", 2)

	r.command("lots --semicolons --from 2020-01-01 --state graded", 0, "\r\ngraded;graded;")
	r.command("lots --to 2020-01-01", 0, "No lots found.")
	r.command("lots --from 1.1.2020", 2, "from must be a date")
	r.command("lots --csv --json", 2, "cannot be combined")
	r.command("lots --trend", 0, "############|###....", "~66.7%", "broke bound")
}

func TestTheHealthCommandAndTheToken(t *testing.T) {
	r := newRig(t, config.HTTP{Token: config.NewSecret("s3cret")})
	r.command("health --ready", 0, "ready")
	r.command("lots", 1, "STREAMER_HTTP_TOKEN")
	file := filepath.Join(t.TempDir(), "token")
	must(t, os.WriteFile(file, []byte("s3cret\r\n"), 0o600))
	proctest.Start(t, "lots", "--token-file", file, "--http", r.server.URL()).Expect(0)

	r.behind.Store(true)
	r.command("health", 0, "alive")
	// In a container, the check has the service's own variables.
	_, port, _ := strings.Cut(r.server.URL(), "127.0.0.1")
	env := []string{"STREAMER_HTTP=0.0.0.0" + port, "STREAMER_HTTP_TOKEN=s3cret"}
	proctest.Command{Args: []string{"health", "--ready"}, Env: env}.Start(t).Expect(1, "not ready; shard 0 is catching up")

	r.stopWeb()
	r.command("health", 1, "cannot reach the service")
}
