package guard

import (
	"context"
	"time"
)

// Store is core.Store in types that the packages below core can name. The
// contract is written there.
type Store interface {
	Get(ctx context.Context, bucket, name string) ([]byte, error)
	Read(ctx context.Context, buckets []string) ([]Bucket, error)
	Write(ctx context.Context, changes []Change) ([]bool, error)
	Buckets(ctx context.Context, cursor string) (names []string, next string, err error)
	AddFailure(ctx context.Context, entry Entry, keep Retention) error
	EraseFailures(ctx context.Context, identity Tag) error
	Entries(ctx context.Context, query EntryQuery) ([]Entry, error)
	PutJob(ctx context.Context, queue string, job Job, ttl time.Duration) error
	Jobs(ctx context.Context, queue string, due time.Time, limit int) ([]Job, int, error)
	DeleteJob(ctx context.Context, queue, id string) error
}

// These mirror the types of package core that have the same names.
type (
	Tag     = [8]byte
	EntryID = [12]byte
	Record  = struct {
		Name string
		Data []byte
	}
	Bucket struct {
		Version string
		Records []Record
	}
	Change struct {
		Bucket, Version, Next string
		Expect, Put           []Record
		Delete                []string
		TTL                   time.Duration
		EraseTrail, Urgent    bool
		Append                []Entry
		Keep                  Retention
		Note                  []byte
	}
	Retention struct {
		Oldest        EntryID
		TTL           time.Duration
		BucketEntries int
		FailureBytes  int64
	}
	Entry struct {
		ID           EntryID
		IP, Identity Tag
		Data         []byte
	}
	EntryQuery struct {
		Failures     bool
		Bucket       string
		IP, Identity Tag
		From, Before EntryID
		Limit        int
	}
	Job struct {
		ID   string
		Due  time.Time
		Data []byte
	}
)
