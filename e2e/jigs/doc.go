// Package jigs tests the built binary as a jig without a broker client uses it: the
// HTTP routes that write and wait, their description, and "streamer send".
package jigs
