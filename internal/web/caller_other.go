//go:build !linux

package web

import (
	"context"
	"net"
	"time"
)

// hasHungUp gives package net/http a moment to read the close and end the request's context.
// On a busy machine that can be too short, which leaves the caller's Idempotency-Key.
func hasHungUp(request context.Context, _ *net.TCPConn) bool {
	select {
	case <-request.Done():
		return true
	case <-time.After(2 * time.Millisecond):
		return false
	}
}
