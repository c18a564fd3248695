package backup

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// Only the process that holds a store can copy it, so a running service offers
// backups at a secret URL on loopback. The URL stands in this file of the data
// folder: whoever may read the folder may back it up, and nobody else.
const urlFile = "backup.url"

// errorTrailer tells the asker why a backup broke off after it had begun.
const errorTrailer = "Backup-Error"

// Offer answers requests for a backup of the folder until ctx ends.
func (f Folder) Offer(ctx context.Context) error {
	// A copy left by a crash would keep old tables on the disk.
	if err := os.RemoveAll(filepath.Join(f.Path, frozenDir)); err != nil {
		return fmt.Errorf("cannot offer backups: %w", err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return fmt.Errorf("cannot offer backups: %w", err)
	}
	defer listener.Close()
	secret, name := "/"+rand.Text(), filepath.Join(f.Path, urlFile)
	if err := os.WriteFile(name, []byte("http://"+listener.Addr().String()+secret), 0o600); err != nil {
		return fmt.Errorf("cannot offer backups: %w", err)
	}
	defer os.Remove(name)

	// Taking the lock for good at the end waits for a backup in progress.
	var busy sync.Mutex
	defer busy.Lock()
	server := &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       10 * time.Second,
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if subtle.ConstantTimeCompare([]byte(r.URL.Path), []byte(secret)) != 1 {
				http.NotFound(w, r)
				return
			}
			if !busy.TryLock() {
				http.Error(w, "another backup is in progress", http.StatusConflict)
				return
			}
			defer busy.Unlock()
			w.Header().Set("Trailer", errorTrailer)
			if err := f.write(r.Context(), w); err != nil {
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

// ask gets a backup from the service that holds a data folder.
func ask(ctx context.Context, data string, w io.Writer) error {
	url, err := os.ReadFile(filepath.Join(data, urlFile))
	if err != nil {
		return fmt.Errorf("a process holds %s but offers no backup; it may be starting or stopping: %w", data, err)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, string(url), nil)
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
		return fmt.Errorf("the backup broke off: %w", err)
	}
	if why := response.Trailer.Get(errorTrailer); why != "" {
		return fmt.Errorf("the service could not finish the backup: %s", why)
	}
	return nil
}
