package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"example.com/bcestream/internal/testkit/proctest"
)

// openTerminal returns the two ends of a pseudo-terminal.
func openTerminal(t *testing.T) (screen, tty *os.File) {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	proctest.Must(t, err)
	t.Cleanup(func() { screen.Close() })
	raw, err := screen.SyscallConn() // Fd would turn off the deadline.
	proctest.Must(t, err)
	proctest.Must(t, raw.Control(func(fd uintptr) {
		proctest.Must(t, unix.IoctlSetPointerInt(int(fd), unix.TIOCSPTLCK, 0))
		number, err := unix.IoctlGetInt(int(fd), unix.TIOCGPTN)
		proctest.Must(t, err)
		tty, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
		proctest.Must(t, err)
	}))
	proctest.Must(t, screen.SetReadDeadline(time.Now().Add(proctest.Patience)))
	return screen, tty
}

// seen is what is left on a screen, where a carriage return lets later text cover earlier text.
func seen(output string) string {
	var lines []string
	for line := range strings.SplitSeq(output, "\n") {
		row := ""
		for part := range strings.SplitSeq(line, "\r") {
			row = part + row[min(len(part), len(row)):]
		}
		lines = append(lines, strings.TrimRight(row, " "))
	}
	return strings.Join(lines, "\n")
}

func TestASlowCommandShowsProgressOnlyOnATerminalAndLeavesNoTrace(t *testing.T) {
	t.Parallel()
	held := make(chan struct{})
	answer := sync.OnceFunc(func() { close(held) })
	slowService := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		<-held
		fmt.Fprint(w, `{"lots":[]}`)
	}))
	defer slowService.Close()
	defer answer()
	lots := proctest.Command{Path: proctest.Binary(t), Args: []string{"lots", "--http", slowService.URL}}
	piped := lots.Start(t)

	screen, tty := openTerminal(t)
	child, err := lots.Spawn(t.TempDir(), tty, tty)
	proctest.Must(t, err)
	defer child.Kill()
	tty.Close()

	// The service answers only once the line has been drawn, and erased to be drawn again.
	shown := bufio.NewReader(screen)
	first, err := shown.ReadString('\r')
	if err != nil || !strings.HasPrefix(first, "lots: ") {
		t.Fatalf("the terminal shows %q: %v", first, err)
	}
	answer()
	rest, _ := io.ReadAll(shown) // It ends with an error when the command does.
	const want = "No lots found.\n"
	if got := seen(first + string(rest)); got != want {
		t.Errorf("the terminal is left with %q, want %q", got, want)
	}
	if piped.Expect(0); piped.Stderr() != want || piped.Stdout() != "" {
		t.Errorf("without a terminal it prints %q and %q", piped.Stdout(), piped.Stderr())
	}
}
