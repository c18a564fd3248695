package main

import "fmt"

// version is set when a release is built.
var version = "devel"

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Println("streamer", version)
	return err
}
