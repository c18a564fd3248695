//go:build !unix

package check

// writable finds no fault, since here only writing would tell.
func writable(string) error { return nil }
