package redisstore

import (
	"fmt"
	"hash/crc32"
	"strings"
)

// docs/formats.md describes the keys. Our own hash tags begin with "_", as no bucket's name does.
const (
	keyInfix = ":v1:{"

	recordsSuffix = ":r"
	entriesSuffix = ":e"
	orderSuffix   = ":o"
	erasedSuffix  = ":d"

	formerIndexTag = "_index"
	failuresTag    = "_failures"
	feedTag        = "_feed"
	jobsTag        = "_jobs-"

	// shards is how many keys the index of events has.
	shards = 256
	// subjectSize is the length of a subject's bucket name.
	subjectSize = 20
)

// tagOf gives the buckets that belong to a subject's, which have its name and a
// dash in front, that bucket's slot.
func tagOf(name string) string {
	if len(name) > subjectSize && name[subjectSize] == '-' && name[0] != '_' {
		return name[:subjectSize]
	}
	return name
}

func (s *Store) key(name, suffix string) string {
	tag := tagOf(name)
	return s.opts.Prefix + keyInfix + tag + "}" + name[len(tag):] + suffix
}

// nameOf returns the bucket whose records a key has.
func (s *Store) nameOf(key string) string {
	return strings.Replace(strings.TrimSuffix(strings.TrimPrefix(key, s.opts.Prefix+keyInfix), recordsSuffix), "}", "", 1)
}

// logKeys returns a hash of values and the sorted set that orders them.
func (s *Store) logKeys(name string) []string {
	return []string{s.key(name, entriesSuffix), s.key(name, orderSuffix)}
}

var shardTags = func() (tags [shards]string) {
	for i := range tags {
		tags[i] = fmt.Sprintf("%s-%02x", formerIndexTag, i)
	}
	return tags
}()

// shardKey returns the part of the index of events that has a bucket's rows.
func (s *Store) shardKey(bucket string) string {
	return s.key(shardTags[crc32.ChecksumIEEE([]byte(bucket))%shards], orderSuffix)
}
