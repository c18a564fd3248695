package main

import (
	"runtime/debug"
	"testing"
)

func TestABuildWithoutLinkerFlagsKnowsWhatItIs(t *testing.T) {
	revision := debug.BuildSetting{Key: "vcs.revision", Value: "0123456789abcdef0123456789abcdef01234567"}
	for _, c := range []struct {
		recorded        string
		settings        []debug.BuildSetting
		version, commit string
	}{
		{"", nil, "devel", "unknown"},
		{"(devel)", nil, "devel", "unknown"},
		{"v1.2.0-rc.1", nil, "1.2.0-rc.1", "unknown"},
		{"v0.0.0-20261221070000-0123456789ab", nil, "0.0.0-20261221070000-0123456789ab", "0123456789ab"},
		{"v1.2.0", []debug.BuildSetting{{Key: "vcs.modified", Value: "false"}, revision}, "1.2.0", "0123456789ab"},
		{"v1.2.0+dirty", []debug.BuildSetting{{Key: "vcs.modified", Value: "true"}, revision}, "1.2.0+dirty", "0123456789ab-modified"},
	} {
		version, commit := identify(&debug.BuildInfo{Main: debug.Module{Version: c.recorded}, Settings: c.settings})
		if version != c.version || commit != c.commit {
			t.Errorf("%q %v: got %s and %s, want %s and %s", c.recorded, c.settings, version, commit, c.version, c.commit)
		}
	}
}
