// Package admin holds what an operator does to a running service: `streamer resend`,
// `streamer recover --bridge`, and the way by which they and a backup reach it. Below it
// are check, backup, and the data folder itself.
//
// Only one process can have the store open, so a command asks the service that holds
// the data folder. The service listens on loopback, at a secret URL that it writes into
// the folder. Whoever may read that file may give commands, and nobody else.
package admin

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

const (
	urlFile      = "control.url"
	errorTrailer = "Command-Error"
)

// Command is what an operator asks of a running service.
type Command struct {
	Kind string // "backup", "resend" or "recover"
	Name string // of the output or the bridge

	List, Discard bool   // for resend, which otherwise sends
	Reason        string // for recover, which only reports without one
	KeepLots      bool   // for recover
}

// A Handler carries out one kind of command, and writes its answer to w.
type Handler func(ctx context.Context, c Command, w io.Writer) error

// Serve answers commands until ctx ends, one of each kind at a time. When it
// returns, no handler is running.
func Serve(ctx context.Context, data string, handlers map[string]Handler) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer listener.Close()
	secret, name := "/"+rand.Text(), filepath.Join(data, urlFile)
	defer os.Remove(name)
	if err := os.WriteFile(name, []byte("http://"+listener.Addr().String()+secret), 0o600); err != nil {
		return err
	}

	busy := map[string]*sync.Mutex{}
	for kind := range handlers {
		busy[kind] = new(sync.Mutex)
		defer busy[kind].Lock() // Taking the lock for good waits for a command in progress.
	}
	server := &http.Server{
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       10 * time.Second,
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var c Command
			if subtle.ConstantTimeCompare([]byte(r.URL.Path), []byte(secret)) != 1 ||
				json.Unmarshal([]byte(r.URL.Query().Get("command")), &c) != nil || handlers[c.Kind] == nil {
				http.NotFound(w, r)
				return
			}
			if !busy[c.Kind].TryLock() {
				http.Error(w, "the same command is in progress already", http.StatusConflict)
				return
			}
			defer busy[c.Kind].Unlock()
			w.Header().Set("Trailer", errorTrailer)
			w.WriteHeader(http.StatusOK)
			if err := handlers[c.Kind](r.Context(), c, w); err != nil {
				w.Header().Set(errorTrailer, err.Error())
			}
		}),
	}
	defer server.Close()
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// failure is the text of an error that the service's Handler returned.
type failure string

func (f failure) Error() string { return string(f) }

// Is lets errors.Is find an error whose text begins the failure's.
func (f failure) Is(target error) bool { return strings.HasPrefix(string(f), target.Error()) }

// Ask gives a command to the service that holds a data folder, and copies its answer to w.
func Ask(ctx context.Context, data string, c Command, w io.Writer) error {
	address, err := os.ReadFile(filepath.Join(data, urlFile))
	if err != nil {
		return fmt.Errorf("no service takes commands for %s; it may be stopped, starting, stopping or of an earlier release: %w", data, err)
	}
	command, _ := json.Marshal(c) // Texts and flags always encode.
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, string(address)+"?command="+url.QueryEscape(string(command)), nil)
	if err != nil {
		return err
	}
	// A transport of our own, so that no proxy is asked.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return fmt.Errorf("cannot reach the service that holds %s; run this on its machine or in its container: %w", data, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		why, _ := io.ReadAll(io.LimitReader(response.Body, 200))
		return fmt.Errorf("the service refused: %q", why)
	}
	if _, err := io.Copy(w, response.Body); err != nil {
		return fmt.Errorf("the service's answer broke off: %w", err)
	}
	if why := response.Trailer.Get(errorTrailer); why != "" {
		return failure(why)
	}
	return nil
}
