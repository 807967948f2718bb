// Package codec moves fields to and from checksummed bytes.
package codec

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// envelope begins every value. It stays as it is while fields are only added at the end.
const envelope = 1

// ErrCorrupt is the error for bytes that Encode did not write.
var ErrCorrupt = errors.New("corrupt record")

// Codec moves fields one way or the other. One list of fields serves both ways,
// so the two cannot drift apart. Bytes after the last field are ignored.
type Codec struct {
	out     []byte
	in      string
	reading bool
	failed  bool
}

// Encode writes the fields.
func Encode(fields func(*Codec)) []byte {
	c := Codec{out: append(make([]byte, 0, 320), envelope)}
	fields(&c)
	return binary.BigEndian.AppendUint32(c.out, crc32.ChecksumIEEE(c.out))
}

// Decode reads the fields.
func Decode(data []byte, fields func(*Codec)) error {
	end := len(data) - crc32.Size
	if end < 1 || data[0] != envelope || crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
		return ErrCorrupt
	}
	c := Codec{in: string(data[1:end]), reading: true}
	if fields(&c); c.failed {
		return ErrCorrupt
	}
	return nil
}

// Reading reports which way the fields move.
func (c *Codec) Reading() bool { return c.reading }

// More is false at the end of a value that an earlier format wrote.
func (c *Codec) More() bool { return !c.reading || c.in != "" }

// Uint moves a number.
func (c *Codec) Uint(v *uint64) {
	if !c.reading {
		c.out = binary.AppendUvarint(c.out, *v)
		return
	}
	value, size := binary.Uvarint([]byte(c.in[:min(len(c.in), binary.MaxVarintLen64)]))
	if size <= 0 {
		c.failed = true
		return
	}
	*v, c.in = value, c.in[size:]
}

// Int moves a number that is not negative.
func Int[T ~int | ~int64](c *Codec, values ...*T) {
	for _, v := range values {
		n := uint64(*v)
		if c.Uint(&n); c.reading {
			*v = max(T(n), 0)
		}
	}
}

// count moves a length. Each item takes at least a byte, which bounds what a
// false length can allocate.
func (c *Codec) count(length int) int {
	n := uint64(length)
	if c.Uint(&n); c.reading && n > uint64(len(c.in)) {
		c.failed = true
		return 0
	}
	return int(n)
}

// Strings moves each behind its length.
func (c *Codec) Strings(values ...*string) {
	for _, v := range values {
		if n := c.count(len(*v)); c.reading {
			*v, c.in = c.in[:n], c.in[n:]
		} else {
			c.out = append(c.out, *v...)
		}
	}
}

// Flags moves them as the bits of one number, the first lowest.
func (c *Codec) Flags(values ...*bool) {
	var bits uint64
	for i, v := range values {
		if *v {
			bits |= 1 << i
		}
	}
	if c.Uint(&bits); c.reading {
		for i, v := range values {
			*v = bits&(1<<i) != 0
		}
	}
}

// Times moves each as Unix microseconds.
func (c *Codec) Times(values ...*time.Time) {
	for _, v := range values {
		var micros uint64
		if !v.IsZero() {
			micros = uint64(max(v.UnixMicro(), 1))
		}
		if c.Uint(&micros); c.reading && micros != 0 {
			*v = time.UnixMicro(int64(micros)).UTC()
		}
	}
}

// Stamp rounds a time as storing it does, so that comparisons agree before and after.
func Stamp(t time.Time) time.Time { return t.Truncate(time.Microsecond).UTC() }

// Addrs moves each as 0, 4 or 16 bytes.
func (c *Codec) Addrs(values ...*netip.Addr) {
	for _, v := range values {
		raw := string(v.AsSlice())
		if c.Strings(&raw); c.reading {
			*v, _ = netip.AddrFromSlice([]byte(raw))
		}
	}
}

// Map moves the pairs in the order of their keys.
func (c *Codec) Map(m *map[string]string) {
	n := c.count(len(*m))
	if n == 0 {
		return
	}
	if !c.reading {
		for _, key := range slices.Sorted(maps.Keys(*m)) {
			value := (*m)[key]
			c.Strings(&key, &value)
		}
		return
	}
	*m = map[string]string{}
	for range n {
		var key, value string
		c.Strings(&key, &value)
		(*m)[key] = value
	}
}

// List moves the items behind their number.
func List[T any](c *Codec, items *[]T, each func(*T)) {
	if n := c.count(len(*items)); c.reading && n > 0 {
		*items = make([]T, n)
	}
	for i := range *items {
		each(&(*items)[i])
	}
}
