package redisstore

import (
	"strconv"
	"strings"
)

// docs/formats.md describes the keys. Our own hash tags begin with "_", as no bucket's name does.
const (
	keyInfix = ":v1:{"

	recordsSuffix = ":r"
	entriesSuffix = ":e"
	orderSuffix   = ":o"
	erasedSuffix  = ":d"
	witnessSuffix = ":w"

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

// shardTags has for each run of 64 Cluster slots the first "_index-<number>" that falls into it.
var shardTags = func() (tags [shards]string) {
	for n, missing := 0, shards; missing > 0; n++ {
		if tag := formerIndexTag + "-" + strconv.Itoa(n); tags[shardOf(tag)] == "" {
			tags[shardOf(tag)], missing = tag, missing-1
		}
	}
	return tags
}()

// shardOf divides Redis's slots, which are the CRC-16 of a hash tag, into runs.
func shardOf(tag string) int {
	const slots = 1 << 14
	var crc uint16
	for i := range len(tag) {
		crc ^= uint16(tag[i]) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*0x1021
		}
	}
	return int(crc) % slots / (slots / shards)
}

// shardTagOf names the part of the index of events that has a bucket's rows. Its
// slot is close to the bucket's, so that in a Cluster a change seldom needs two nodes.
func shardTagOf(bucket string) string { return shardTags[shardOf(tagOf(bucket))] }

func (s *Store) shardKey(bucket string) string { return s.key(shardTagOf(bucket), orderSuffix) }

func (s *Store) shardKeys() (keys []string) {
	for _, tag := range shardTags {
		keys = append(keys, s.key(tag, orderSuffix))
	}
	return keys
}
