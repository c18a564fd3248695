package poll

import (
	"testing"
	"time"

	"example.com/bcestream/internal/testkit/proctest"
)

// A job that mirrors a tester's log to a share writes all of it again each time.
func TestAFileThatIsSlowlyWrittenAgainGivesOnlyItsNewRows(t *testing.T) {
	t.Parallel()
	r := onNATS(t)
	writeSlowly := func(text string) {
		for n := range 15 {
			r.write("x", text[:4+n])
			proctest.Must(t, r.pass(time.Second))
		}
	}
	const old = "a,b\n1,1\n2,2\n3,3\n4,4\n5,5\n"
	r.write("x", old)
	r.expect(settle, "x:2 1,1; x:3 2,2; x:4 3,3; x:5 4,4; x:6 5,5")
	r.restart()
	writeSlowly(old)
	r.write("x", old+"6,6\n")
	r.expect(settle, "x:7 6,6")
	for n := range 11 { // It is read just as the last of those rows is half there.
		r.write("x", (old + "6,6")[:16+n])
		proctest.Must(t, r.pass(time.Second))
	}
	r.write("x", old+"6,6\n")
	r.expect(settle, "")

	writeSlowly("a,b\n7,7\n8,8\n9,9\n0,0\n") // Another file under that name need not settle.
	if got := r.news(); got != "x:2 7,7; x:3 8,8" {
		t.Error(got)
	}
}
