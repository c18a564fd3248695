// Package attach tests the built binary's bridges and outputs, and its map and
// check commands, with the mappings in examples/.
package attach
