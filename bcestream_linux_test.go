package bcestream_test

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream"
	"example.com/bcestream/config"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

// fillDisk makes each further write to the store's open logs fail, as on a full disk.
func fillDisk(t *testing.T, data string) {
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	must(err)
	defer full.Close()
	data, err = filepath.EvalSymlinks(data)
	must(err)
	links, err := filepath.Glob("/proc/self/fd/*")
	must(err)
	for _, link := range links {
		if file, _ := os.Readlink(link); strings.HasPrefix(file, data) && strings.HasSuffix(file, ".log") {
			fd, err := strconv.Atoi(filepath.Base(link))
			must(err)
			must(syscall.Dup3(int(full.Fd()), fd, syscall.O_CLOEXEC))
			return
		}
	}
	t.Fatal("the store has no log open")
}

func TestRunReturnsAFailedWriteAndPublishesNothingOfIt(t *testing.T) {
	cfg := config.Default()
	cfg.Data, cfg.Bus.URL, cfg.MinFreeMB = t.TempDir(), natstest.Start(t).URL, 0
	cfg.HTTP.Addr = "127.0.0.1:" + strconv.Itoa(proctest.FreePorts(1))
	js, ended := natstest.Connect(t, cfg.Bus.URL), make(chan error, 1)
	go func() { ended <- bcestream.Run(t.Context(), cfg, slog.New(slog.DiscardHandler)) }()
	arrive := func(lot string) error {
		_, err := js.PublishMsg(t.Context(), &nats.Msg{Subject: "chips.in." + lot, Data: []byte(`{"type":"chip.arrived","lot":"` + lot + `","chip":"x","size":1}`)})
		return err
	}
	certified := func(lot string) error {
		output, err := js.Stream(t.Context(), "CHIPS_OUT")
		if err == nil {
			_, err = output.GetLastMsgForSubject(t.Context(), "chips.out.chip.certified."+lot)
		}
		return err
	}
	proctest.Eventually(t, func() error { return arrive("before") })
	proctest.Eventually(t, func() error { return certified("before") })

	fillDisk(t, cfg.Data)
	must(arrive("after"))
	if err := <-ended; !strings.Contains(fmt.Sprint(err), "the checkpoint cannot be written") {
		t.Fatalf("Run returned %v", err)
	}
	if err := certified("after"); !errors.Is(err, jetstream.ErrMsgNotFound) {
		t.Errorf("looking for the certificate that was not stored gives %v", err)
	}
	proctest.Eventually(t, func() error {
		listener, err := net.Listen("tcp", cfg.HTTP.Addr)
		if err == nil {
			err = listener.Close()
		}
		return err
	})
}
