// Package faultsim runs the real pipeline on real Pebble in a world where
// everything else fails, and judges what comes out. One seed chooses the world,
// the faults and the order of every step; docs/testing.md says how to run it.
//
// [Log], [Output] and [Bookmark] are a bus in memory, and also serve plain tests.
// The line that makes the events, and the model that judges the decisions, know
// only the JSON of the contract: they share no code with the lot logic.
package faultsim
