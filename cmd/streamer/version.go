package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
)

// The linker sets these in a release. Otherwise they are what the go command recorded.
var version, commit string

func init() {
	recordedVersion, recordedCommit := "devel", "unknown"
	if info, ok := debug.ReadBuildInfo(); ok {
		recordedVersion, recordedCommit = identify(info)
	}
	version, commit = cmp.Or(version, recordedVersion), cmp.Or(commit, recordedCommit)
}

// commitDigits is how much of a commit's id a pseudo-version ends in.
const commitDigits = 12

func identify(info *debug.BuildInfo) (version, commit string) {
	version = strings.TrimPrefix(strings.Trim(info.Main.Version, "()"), "v")
	// A module that was downloaded has no repository, but its version may name the commit.
	if i := strings.LastIndexByte(version, '-'); i >= 0 && len(version)-i-1 == commitDigits {
		commit = version[i+1:]
	}
	modified := ""
	for _, s := range info.Settings {
		switch {
		case s.Key == "vcs.revision":
			commit = s.Value[:min(commitDigits, len(s.Value))]
		case s.Key == "vcs.modified" && s.Value == "true":
			modified = "-modified"
		}
	}
	return cmp.Or(version, "devel"), cmp.Or(commit, "unknown") + modified
}

type versionCommand struct{}

func (versionCommand) Help() string {
	return "The format is that of the data folders and backups which this release writes. It reads every earlier one. " +
		"The rules are the newest by which it can decide. A lot keeps those under which it was opened."
}

func (versionCommand) Run() error {
	_, err := fmt.Fprintf(stdout, "streamer %s (commit %s, format %d, rules %d, %s %s/%s)\n",
		version, commit, checkpoint.FormatVersion, event.NewestRules, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
