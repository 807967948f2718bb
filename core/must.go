package core

// Must returns what a constructor made, and panics on its error. It is for
// start-up: an error of [New] or of an adapter's New is a mistake in the program.
func Must[T any](made T, err error) T {
	if err != nil {
		panic(err)
	}
	return made
}
