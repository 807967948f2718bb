package redisstore

import "context"

// Look is one audit, without the seconds between two.
func (s *Store) Look(ctx context.Context) (string, error) { return s.look(ctx) }
