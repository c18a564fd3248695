package check

import (
	"context"
	"crypto/tls"
	"path/filepath"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/disk"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker"
)

func dataFolder(cfg config.Config) (findings []broker.Finding) {
	const remedy = "set data to a folder that this user may write to"
	nearest, info, err := disk.Nearest(cfg.Data)
	switch {
	case err != nil:
		return problem(remedy, "data folder: %v", err)
	case !info.IsDir():
		return problem(remedy, "%s is a file, not a folder", nearest)
	}
	switch err := disk.Writable(nearest); {
	case err != nil:
		return problem(remedy, "cannot write to %s: %v", nearest, err)
	case nearest == filepath.Clean(cfg.Data):
		findings = ok("data folder %s exists", cfg.Data)
	default:
		findings = ok("data folder %s will be created", cfg.Data)
	}
	return append(findings, freeSpace(cfg)...)
}

func freeSpace(cfg config.Config) []broker.Finding {
	const remedy = "free some space, move data to a larger disk, or lower min_free_mb"
	if err := folder.RoomToOpen(cfg.Data); err != nil {
		return problem("free some space; the service waits for it", "%v", err)
	}
	free, err := disk.Free(cfg.Data)
	switch mb := free >> 20; {
	case err != nil:
		return warning("watch the disk by other means", "cannot measure the free space, so min_free_mb has no effect: %v", err)
	case mb < uint64(cfg.MinFreeMB):
		return problem(remedy, "%d MB are free, and intake pauses below %d", mb, cfg.MinFreeMB)
	case mb < 2*uint64(cfg.MinFreeMB):
		return warning(remedy, "only %d MB are free, and intake pauses below %d", mb, cfg.MinFreeMB)
	default:
		return ok("%d MB are free", mb)
	}
}

func httpSide(ctx context.Context, c config.HTTP) (findings []broker.Finding) {
	if c.Cert != "" {
		if _, err := tls.LoadX509KeyPair(c.Cert, c.Key); err != nil {
			findings = problem("name a PEM certificate and its key", "http.cert and http.key: %v", err)
		}
	}
	if listening(ctx, c.Addr) {
		return append(findings, warning("that is fine if it is this service; else set http.addr to a free address",
			"something already listens on %s, the HTTP address", c.Addr)...)
	}
	return append(findings, ok("nothing else listens on %s, the HTTP address", c.Addr)...)
}
