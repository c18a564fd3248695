package main

import (
	"errors"
	"strings"
	"testing"
)

func TestPlanRefusesWrongUsage(t *testing.T) {
	for _, line := range []string{
		"plan", "plan --size 10 --max-bad 5", "plan --size 10 --yield 95", "plan --size 10 --risk 0.01",
		"plan --size 10 --jig-error 1", "plan --size 10 --sample-risk 0.5",
	} {
		var exit exitError
		if err := execute(t.Context(), strings.Fields(line)); !errors.As(err, &exit) || exit.status != exitUsage {
			t.Errorf("%q gave %v", line, err)
		}
	}
}
