package bridge

import (
	"errors"
	"fmt"
	"strings"

	"example.com/bcestream/config"
)

// Choose returns the bridge that a command's --bridge flag names, or the only
// one if name is empty.
func Choose(bridges []config.Bridge, name string) (config.Bridge, error) {
	if len(bridges) == 0 {
		return config.Bridge{}, errors.New("there are no bridges; name a file that has some with --config")
	}
	var names []string
	for _, b := range bridges {
		if b.Name == name || name == "" && len(bridges) == 1 {
			return b, nil
		}
		names = append(names, b.Name)
	}
	return config.Bridge{}, fmt.Errorf("--bridge must be one of: %s", strings.Join(names, ", "))
}
