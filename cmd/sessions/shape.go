package main

import (
	"context"
	"errors"
	"strings"

	"github.com/sessions/sessions/core"
)

// shape is what an application's subjects have in common.
type shape int

const (
	shapeOther shape = iota
	shapeUUID
	shapeAddress
	shapeNumber
)

func shapeOf(id string) shape {
	switch {
	case isUUID(id):
		return shapeUUID
	case strings.Contains(id, "@"):
		return shapeAddress
	case strings.Trim(id, "0123456789") == "":
		return shapeNumber
	}
	return shapeOther
}

// errEnough stops a walk early.
var errEnough = errors.New("enough")

// shapes samples the scope's subjects. Those that were imported have sessions, but no events.
// It also returns another scope that it has met, if any.
func (ix *index) shapes(ctx context.Context) (shapes map[shape]bool, other string, err error) {
	shapes, seen := map[shape]bool{}, 0
	page, err := ix.Events(ctx, core.Query{Scope: ix.scope, Kinds: sessionKinds, Limit: largestPage})
	for _, e := range page.Events {
		shapes[shapeOf(e.Subject.ID)] = true
	}
	if err == nil {
		err = ix.EachSession(ctx, func(s core.Session) error {
			if s.Subject.Scope != ix.scope {
				other = s.Subject.Scope
			} else if shapes[shapeOf(s.Subject.ID)], seen = true, seen+1; seen == largestPage {
				return errEnough
			}
			return nil
		})
	}
	if errors.Is(err, errEnough) {
		err = nil
	}
	return shapes, other, err
}
