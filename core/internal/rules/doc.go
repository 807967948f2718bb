// Package rules has the policy about one subject's sessions. It is pure: [Decide]
// takes what is stored, the time and the settings, and returns results and the
// change to store. It touches no store, clock, lock or goroutine.
package rules
