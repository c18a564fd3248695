// Package lottest helps to test lots: a table in memory, and an oracle.
package lottest

import (
	"bytes"
	"maps"

	"example.com/bcestream/internal/lot"
)

// Table is a lot.Table in memory.
type Table struct {
	Rows  map[lot.Key][]byte
	Chips map[string]uint32
	// Reads and Writes count calls on rows and chip numbers alike.
	Reads, Writes int
}

// NewTable returns an empty table.
func NewTable() *Table {
	return &Table{Rows: map[lot.Key][]byte{}, Chips: map[string]uint32{}}
}

// Clone returns an independent copy.
func (t *Table) Clone() *Table {
	return &Table{Rows: maps.Clone(t.Rows), Chips: maps.Clone(t.Chips)}
}

// Get returns a row, or nil.
func (t *Table) Get(key lot.Key) ([]byte, error) { t.Reads++; return t.Rows[key], nil }

// Set stores a copy of a row.
func (t *Table) Set(key lot.Key, row []byte) { t.Writes++; t.Rows[key] = bytes.Clone(row) }

// Delete deletes a row.
func (t *Table) Delete(key lot.Key) { t.Writes++; delete(t.Rows, key) }

// Clear deletes every row.
func (t *Table) Clear() { t.Writes++; clear(t.Rows) }

// Chip returns a chip's number, or zero.
func (t *Table) Chip(id string) (uint32, error) { t.Reads++; return t.Chips[id], nil }

// SetChip gives a chip its number.
func (t *Table) SetChip(id string, number uint32) { t.Writes++; t.Chips[id] = number }

// DeleteChip forgets a chip's number.
func (t *Table) DeleteChip(id string) { t.Writes++; delete(t.Chips, id) }
