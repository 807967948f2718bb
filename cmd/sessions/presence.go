package main

import (
	"context"
	"fmt"

	"github.com/sessions/sessions/core"
)

// missing reports whether nothing at all is stored where the index should be.
// If the store cannot say, the command's own calls will tell why.
func (ix *index) missing(ctx context.Context) bool {
	if page, err := ix.Events(ctx, core.Query{Limit: 1}); err != nil || len(page.Events) > 0 {
		return false
	}
	for cursor := ""; ; {
		bounded, cancel := context.WithTimeout(ctx, ix.timeout)
		names, next, err := ix.store.Buckets(bounded, cursor)
		cancel()
		if cursor = next; err != nil || len(names) > 0 || cursor == "" {
			return err == nil && len(names) == 0
		}
	}
}

func (ix *index) missingText() string {
	return fmt.Sprintf("there is no index with the prefix %q at %s; check --prefix and the URL", ix.prefix, ix.address)
}

// noteMissing is for a command that reads, to which an index that is still empty is no error.
func (c *cli) noteMissing(ctx context.Context, ix *index) {
	if ix.missing(ctx) {
		c.note("warning: %s", ix.missingText())
	}
}

// needIndex is for a command that writes, which would make an index and report success.
func (ix *index) needIndex(ctx context.Context) error {
	if ix.missing(ctx) {
		return notFound("%s. Nothing was changed", ix.missingText())
	}
	return nil
}
