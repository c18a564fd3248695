package main

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/textfile"
	"example.com/bcestream/internal/evidence"
)

type verifyCommand struct {
	File   string  `arg:"" help:"A lot's evidence; - is standard input."`
	Key    *string `placeholder:"FILE" help:"Require a signature by this public key, as GET /api/key gives it, or by the key with this fingerprint."`
	Strict bool    `help:"Also exit 1 where it would warn: a result speaks against the certificate, but came late or was outweighed."`
	JSON   bool    `help:"Print the report as JSON."`
}

func (verifyCommand) Help() string {
	return `Exits 0 if the tests in the file prove its chip good, given its bound, and 1 if not. It also exits 1 if they prove the bound false, prove the chip bad and no cross-check cleared it, or do not suffice without the disputed results, and if its signature does not fit.

Examples:

    streamer verify L1.json
    streamer verify --strict --key streamer.pem L1.json
    streamer explain L1 --json | streamer verify -`
}

func (c verifyCommand) Run() error {
	in, _, err := openInput(c.File)
	if err != nil {
		return usageError(err)
	}
	defer in.Close()
	text, err := textfile.NewReader(in, nil)
	if err != nil {
		return err
	}
	e, err := evidence.Read(text)
	if err != nil {
		return err
	}
	author, err := c.author(e)
	if err != nil {
		return err
	}
	report, err := evidence.Check(e)
	if err != nil {
		return fmt.Errorf("not proven: %w", err)
	}
	// Where lots confirm, any late contradiction warns, even one that the proof can do without.
	report.Strict = report.Strict && (report.Contradictions == 0 || e.Rules < int(event.Rules3))
	if !report.Stands && !c.JSON { // No line may start with "Proven".
		return fmt.Errorf("not proven: %w, and does NOT stand without it (disputed results: %d)", report.Strictly(), report.Disputed)
	} else if err := c.print(report, e, author); err != nil {
		return err
	}
	switch against := report.Cleared + report.Unlisted + report.Contradictions; {
	case !report.Stands:
		return fmt.Errorf("not proven: %w", report.Strictly())
	case report.Strict:
	case c.Strict:
		return fmt.Errorf("refused under --strict: %s", speakAgainst(against))
	default:
		fmt.Fprintf(stderr, "Warning: %s. --strict refuses such evidence.\n", speakAgainst(against))
	}
	return nil
}

func speakAgainst(results int) string {
	if results > 1 {
		return fmt.Sprint(results, " results speak against the certificate or a grade")
	}
	return "a result speaks against the certificate or a grade"
}

// author is what is known of who has written the evidence. Read has checked that a signature fits.
type author struct {
	Key     string `json:"key,omitempty"` // its fingerprint
	Digest  string `json:"digest,omitempty"`
	Checked bool   `json:"checked"`
}

func (c verifyCommand) author(e *evidence.Evidence) (a author, _ error) {
	if e.Signature != nil {
		a.Key, a.Digest = evidence.Fingerprint(e.Signature.Key), e.Signature.Digest.String()
	}
	if a.Checked = c.Key != nil; !a.Checked { // An empty --key, as from an unset variable, waives nothing.
		return a, nil
	}
	fingerprint, err := c.fingerprint()
	if err != nil {
		return a, usageError(err)
	}
	if err := e.SignedBy(fingerprint); err != nil {
		return a, fmt.Errorf("refused under --key: %w", err)
	}
	return a, nil
}

var isFingerprint = regexp.MustCompile(`^[[:xdigit:]]{32}$`).MatchString

// fingerprint never takes a fingerprint for the name of a file, which could have come with the evidence.
func (c verifyCommand) fingerprint() (string, error) {
	if isFingerprint(*c.Key) {
		return strings.ToLower(*c.Key), nil
	}
	const maxKeyBytes = 64 << 10
	text, err := textfile.ReadFile(*c.Key, maxKeyBytes)
	if err != nil {
		return "", fmt.Errorf("--key: %w", err)
	}
	key, err := evidence.ParsePublicKey(text)
	if err != nil {
		return "", fmt.Errorf("--key %s: %w", *c.Key, err)
	}
	return evidence.Fingerprint(key), nil
}

func (a author) String() string {
	switch {
	case a.Checked:
		return fmt.Sprintf("Signed with the given key, %s. The digest is %s.", a.Key, a.Digest)
	case a.Key != "":
		return fmt.Sprintf("The author is unchecked: anyone can sign, so give the plant's key with --key. This key is %s, and the digest %s.", a.Key, a.Digest)
	}
	return "Nobody has signed this evidence, so the author is unchecked, and anyone may have changed it."
}

func (c verifyCommand) print(report evidence.Report, e *evidence.Evidence, a author) error {
	if c.JSON {
		return json.NewEncoder(stdout).Encode(struct {
			evidence.Report
			Author author `json:"author"`
		}{report, a})
	}
	_, err := fmt.Fprintln(stdout, report.Explain(e)+a.String())
	return err
}
