package proctest

import (
	"errors"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because the machine may be busy.
const Patience = 2 * time.Minute

// Eventually waits until check returns nil. It fails the test with the last error.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; ; pause = min(2*pause, 25*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %s: %v", Patience, err)
		}
		time.Sleep(pause)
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
