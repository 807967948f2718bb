package codec_test

import (
	"errors"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
)

type value struct {
	yes, no bool
	name    string
	count   int
	at      time.Time
	ip      netip.Addr
	pairs   map[string]string
	list    []string
	later   string
}

func (v *value) first(c *codec.Codec) {
	c.Flags(&v.yes, &v.no)
	c.Strings(&v.name)
	codec.Int(c, &v.count)
	c.Times(&v.at)
	c.Addrs(&v.ip)
	c.Map(&v.pairs)
	codec.List(c, &v.list, func(item *string) { c.Strings(item) })
}

func (v *value) second(c *codec.Codec) {
	if v.first(c); c.More() {
		c.Strings(&v.later)
	}
}

var sample = value{
	yes: true, name: "a\x00é", count: 300, at: codec.Stamp(time.Unix(1_800_000_000, 1234)), ip: netip.IPv6Loopback(),
	pairs: map[string]string{"b": "", "a": "1"}, list: []string{"", "x"}, later: "new",
}

func TestFormatsReadEachOther(t *testing.T) {
	shorter := sample
	shorter.later = ""
	type fields = func(*value, *codec.Codec)
	for i, c := range []struct {
		write, read fields
		want        value
	}{{(*value).second, (*value).second, sample}, {(*value).first, (*value).second, shorter}, {(*value).second, (*value).first, shorter}} {
		var got value
		data := codec.Encode(func(to *codec.Codec) { c.write(new(sample), to) })
		if err := codec.Decode(data, func(from *codec.Codec) { c.read(&got, from) }); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("case %d gave %+v, %v", i, got, err)
		}
	}
}

func TestAnyDamageIsNoticed(t *testing.T) {
	data := codec.Encode(new(sample).second)
	for i := range data {
		flipped := append([]byte(nil), data...)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, data[:i]} {
			if err := codec.Decode(damaged, new(value).second); !errors.Is(err, codec.ErrCorrupt) {
				t.Errorf("%q gave %v", damaged, err)
			}
		}
	}
}
