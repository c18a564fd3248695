// Package pebblerig lets this module's tests put a checkpoint on a disk of their
// own making. It is internal so that Pebble's types are in no public API.
package pebblerig

import (
	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// Rig replaces what a checkpoint would give to Pebble.
type Rig struct {
	FS vfs.FS
	// Tune, if not nil, changes the options last.
	Tune func(*pebble.Options)
}
