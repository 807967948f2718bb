// Package simulation has only tests: several trackers on one store, in virtual
// time, under random work and faults, checked against a plain model.
package simulation
