package folder

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/disk"
)

const (
	busFile     = "bus.json"
	rewoundFile = "REWOUND"
)

// Embedded and Outside are kinds of bus. Any other kind is a config.Bus's Protocol.
const (
	Embedded = "embedded"
	// Outside is a broker of unknown kind. A folder without bus.json, as the first release
	// left it, shows only whether its broker was the embedded one.
	Outside = "outside"
)

// WaysOut is the remedy for an input that has changed.
const WaysOut = "check that the bus and the prefix are the right ones; put the log back as it was; " +
	"`streamer restore` a backup that fits the log; or run `streamer recover`, which fails the lots whose " +
	"events may be lost and lets the service go on"

// ErrNoBrokerLog means that a data folder has lost the embedded broker's streams.
var ErrNoBrokerLog = errors.New("the data folder holds no log of the embedded broker")

// Bus names the log that a data folder reads. The zero value means unknown.
type Bus struct {
	Kind   string `json:"kind"`
	URL    string `json:"url,omitempty"` // without credentials
	Prefix string `json:"prefix,omitempty"`
}

// BusOf returns the bus that the settings name.
func BusOf(cfg config.Config) Bus {
	if cfg.Bus.URL == "" {
		return Bus{Kind: Embedded, Prefix: cfg.Prefix}
	}
	return Bus{Kind: cfg.Bus.Protocol(), URL: cfg.Bus.URL, Prefix: cfg.Prefix}
}

func (b Bus) String() string {
	name := cmp.Or(b.URL, "an outside broker")
	if b.Kind == Embedded {
		name = "the embedded broker"
	}
	if b.Prefix != "" {
		name += " with prefix " + b.Prefix
	}
	return name
}

// Allows reports whether a folder that last read b may be reading next. The URL
// is not compared, since a broker can move.
func (b Bus) Allows(next Bus) bool {
	sameKind := b.Kind == "" || b.Kind == next.Kind || b.Kind == Outside && next.Kind != Embedded
	return sameKind && (b.Prefix == "" || b.Prefix == next.Prefix)
}

// LastBus returns the bus that a data folder last read. used says whether its
// checkpoint has read any. The record only guards against slips: whether a log
// is the right one is proven by the checkpoint, at every connection.
func LastBus(data string, used bool) (last Bus) {
	switch text, err := os.ReadFile(filepath.Join(data, busFile)); {
	case err == nil && json.Unmarshal(text, &last) == nil:
		return last
	case !used:
		return Bus{}
	case HasBrokerLog(data):
		return Bus{Kind: Embedded}
	}
	return Bus{Kind: Outside}
}

// RecordBus stores what LastBus returns.
func RecordBus(data string, b Bus) error {
	if b == LastBus(data, false) {
		return nil
	}
	text, err := json.Marshal(b)
	if err != nil {
		return err
	}
	return replaceFile(filepath.Join(data, busFile), groupReads, append(text, '\n'))
}

// MarkRewound records that a restore has put back the embedded broker's input and
// output together. Neither log can show that, since the two fit each other.
func MarkRewound(data, how string) error {
	return replaceFile(filepath.Join(data, rewoundFile), groupReads, []byte(how))
}

// Rewound returns what MarkRewound was given, or "".
func Rewound(data string) string {
	text, err := os.ReadFile(filepath.Join(data, rewoundFile))
	if errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	return cmp.Or(string(text), "the embedded broker's input and output were put back from a backup")
}

// AfterRewind is the remedy for a folder that is marked as rewound.
const AfterRewind = "run `streamer recover --accept-loss REASON`; or, if the line has not run since the backup, " +
	"restore it again with --force --nothing-since"

// ClearRewound undoes MarkRewound.
func ClearRewound(data string) error {
	if err := os.Remove(filepath.Join(data, rewoundFile)); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return disk.SyncDir(os.Open, data)
}

// CheckRun is the check before the service starts. It refuses a rewound folder, whose open
// lots would be decided a second time, and it refuses to start an empty embedded broker. Any
// other bus may hold a copy of the log, and if it does not, the service stops without having changed anything.
func CheckRun(data string, last, next Bus) error {
	if how := Rewound(data); how != "" {
		return fmt.Errorf("%s, so an id that a consumer has seen could be given to another decision; %s", how, AfterRewind)
	}
	if next.Kind == Embedded && !HasBrokerLog(data) && last.Kind != "" && last.Kind != Embedded {
		return fmt.Errorf("%s last read %s, and no bus is given now; name it with --bus or --config. "+
			"If the embedded broker is meant, use another data folder, or see `streamer recover --help`", data, last)
	}
	return nil
}

// CheckRecover is the check before a recovery. On the wrong bus, a healthy folder
// seems to have lost its log, and its lots would be failed.
func CheckRecover(data string, last, next Bus) error {
	if !last.Allows(next) {
		return fmt.Errorf("%s last read %s, but the settings name %s; give the service's settings with --config, or --bus and --prefix. "+
			"To move the folder to this bus for good, add --change-bus", data, last, next)
	}
	return nil
}

// Compare names the bus that was looked at, and the folder's last one if that differs.
func Compare(last, next Bus) string {
	if last.Allows(next) && (last.URL == "" || last.URL == next.URL) {
		return "The bus is " + next.String()
	}
	return fmt.Sprintf("The bus is %s, but the data folder last read %s", next, last)
}
