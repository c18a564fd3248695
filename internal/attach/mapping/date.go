package mapping

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // Windows and small images have no zone files.
)

// NoTime is the time of a message from a file. It sorts after every real one, so
// a rule that skips history does not skip it.
const NoTime = "9999-12-31T23:59:59Z"

var zones sync.Map // name -> *time.Location; only valid names get here

// date gives the day of a time as 2026-03-01: in the zone if one is named, and
// otherwise as the time is written.
func date(arguments ...any) (any, error) {
	t, hasZone, err := instant(arguments[0])
	if err != nil {
		return nil, err
	}
	if len(arguments) > 1 {
		name, _ := arguments[1].(string)
		in, err := zone(name)
		if err != nil {
			return nil, err
		}
		if hasZone {
			t = t.In(in)
		}
	}
	return t.Format(time.DateOnly), nil
}

// unixMilli turns a time into a number that grows with it, such as a revision. A
// time without a zone is taken as UTC.
func unixMilli(arguments ...any) (any, error) {
	t, _, err := instant(arguments[0])
	return int(t.UnixMilli()), err
}

var unixTime = regexp.MustCompile(`^\d{10}(\d{3}){0,3}$`)

// instant refuses 01/02/2026, which is two different days. Between 2001 and 2286
// a Unix time shows its unit by its length, and no number of another length is
// taken for one: 20260301 is no day in 1970.
func instant(value any) (t time.Time, hasZone bool, err error) {
	if value == NoTime {
		return t, false, errors.New("a message from a file has no time; streamer map can give it one with --time")
	}
	text, _ := value.(string)
	switch v := value.(type) {
	case int:
		text = strconv.Itoa(v)
	case float64:
		text = strings.Replace(strconv.FormatFloat(v, 'f', 3, 64), ".", "", 1)
	}
	if text = strings.TrimSpace(text); unixTime.MatchString(text) {
		milliseconds, _ := strconv.ParseInt((text + "000")[:13], 10, 64)
		return time.UnixMilli(milliseconds).UTC(), true, nil
	}
	text = strings.Replace(text, " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.ParseInLocation(layout, text, time.UTC); err == nil {
			return t, strings.Contains(layout, "Z"), nil
		}
	}
	return t, false, fmt.Errorf("the time is %s; it must be a time such as 2026-03-01T06:00:00Z, or a Unix time", Show(value))
}

func zone(name string) (*time.Location, error) {
	if known, ok := zones.Load(name); ok {
		return known.(*time.Location), nil
	}
	if t, err := time.Parse("-07:00", name); err == nil {
		_, offset := t.Zone()
		return time.FixedZone(name, offset), nil
	}
	// The machine's own zone could differ between instances.
	in, err := time.LoadLocation(name)
	if err != nil || name == "" || name == "Local" || strings.Contains(name, "//") || strings.Contains(name, ".") {
		return nil, fmt.Errorf("the zone of date is %s; it must be a name such as Asia/Taipei, or an offset such as +08:00", Show(name))
	}
	zones.Store(name, in)
	return in, nil
}
