package config

import (
	"cmp"
	"path"
	"path/filepath"
	"regexp"
	"strings"
)

var folderProtocol = protocol{
	name: "file", ports: map[string]string{"file": ""}, schemes: "file:// (a folder, for a bridge)",
	subject: strings.NewReplacer(),
	filter:  syntax{regexp.MustCompile(`^[^/.\\][^/\\]*(/[^/.\\][^/\\]*)*$`), "it must be a pattern for names below the folder, such as *.csv or */*.xml"},
	topic:   syntax{regexp.MustCompile(`^$`), "a folder is only read, so an output needs another bus"},
}

var driveLetter = regexp.MustCompile(`^/[A-Za-z]:`)

// Folder returns the path that a file:// URL names. On Windows that may be
// file:///C:/results, or file://server/share.
func (b Bus) Folder() string {
	name := unescape(strings.TrimPrefix(b.URL, "file://"))
	switch {
	case filepath.Separator == '/':
	case driveLetter.MatchString(name):
		name = name[1:]
	case !strings.HasPrefix(name, "/") && !driveLetter.MatchString("/"+name):
		name = "//" + name
	}
	return filepath.FromSlash(name)
}

func (b Bus) validateFolder() error {
	return cmp.Or(refuseIf(!filepath.IsAbs(b.Folder()), "bus.url must name a folder by its whole path, as in file:///srv/results"),
		refuseIf(b != Bus{URL: b.URL}, "a folder takes no further bus settings; mount the share with its login"))
}

func (b Bridge) validateFolder() error {
	_, err := path.Match(b.Topic, "")
	return cmp.Or(refuseIf(err != nil, "topic is %q; a pattern has *, ? and [a-z]", b.Topic),
		refuseIf(strings.Contains(b.Topic, "**"), "topic is %q; a pattern has no **, so write */ for each level of folders", b.Topic),
		refuseIf(b.Registry.URL != "", "registry is for messages in Avro; remove it for a folder"))
}
