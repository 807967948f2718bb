// Package cookies edits the cookies of a request.
package cookies

import (
	"net/http"
	"slices"
	"strings"
)

// Without returns a copy of the header with no cookie of that name. The others
// stay as they were written, which net/http's parser would not ensure.
func Without(h http.Header, name string) http.Header {
	h = h.Clone()
	for i, line := range h["Cookie"] {
		h["Cookie"][i] = strings.TrimSpace(strings.Join(slices.DeleteFunc(strings.Split(line, ";"), func(pair string) bool {
			key, _, _ := strings.Cut(pair, "=")
			return name != "" && strings.TrimSpace(key) == name
		}), ";"))
	}
	return h
}
