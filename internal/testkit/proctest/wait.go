package proctest

import (
	"errors"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because the machine may be busy.
const Patience = 2 * time.Minute

// Must ends the test if there is an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits until check returns nil. It fails the test with the last error.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	began := time.Now()
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Since(began) > Patience {
			t.Fatalf("after %s: %v", Patience, err)
		}
		// A check can be costly, so the longer the wait, the rarer the checks.
		time.Sleep(min(2*time.Millisecond+time.Since(began)/4, 100*time.Millisecond))
	}
}

// Until is Eventually for a condition that has no error to tell.
func Until(t testing.TB, what string, holds func() bool) {
	t.Helper()
	Eventually(t, func() error {
		if !holds() {
			return errors.New("still waiting: " + what)
		}
		return nil
	})
}
