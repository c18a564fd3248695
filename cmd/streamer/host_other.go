//go:build !windows

package main

import "context"

// host runs the program, and returns its exit status.
func host(program func(context.Context) int) int { return program(context.Background()) }
