package rules

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"go/build"
	"hash/crc32"
	"path"
	"slices"
	"testing"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/text"
)

var (
	noon     = time.Date(2027, 1, 1, 12, 0, 0, 0, time.UTC)
	settings = &Settings{MaxSessions: 100, Retention: 24 * time.Hour}
	bucket   = text.Short("ada")
)

// onPage returns the nth ID of one page of the archive.
func onPage(n int) string { return bucket + "a" + text.Short(fmt.Sprint(n))[1:] }

func token(n int, issued time.Time) Admit {
	return Admit{Adoptable: true, Fresh: Record{ID: onPage(n), Subject: Subject{"ada", "user"}, Adopted: true, CreatedAt: issued, LastSeenAt: issued}}
}

func TestTheRulesArePure(t *testing.T) {
	p, err := build.ImportDir(".", 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range p.Imports {
		if !slices.Contains([]string{"bytes", "cmp", "fmt", "netip", "slices", "strings", "time", "codec", "text", "device"}, path.Base(name)) {
			t.Errorf("the rules import %s", name)
		}
	}
}

func TestAFullPageFailsClosed(t *testing.T) {
	for name, c := range map[string]struct {
		ended               Record
		older, dropped, new bool // whether each is then accepted
	}{
		"sign-outs":                 {Record{Tracked: true, End: End{Reason: Logout, At: noon}}, true, true, true},
		"sign-outs of adopted ones": {Record{Adopted: true, End: End{Reason: Logout, At: noon}}, false, false, true},
		"revoked adopted ones":      {Record{Adopted: true, End: End{Reason: "user_revoked", At: noon}}, false, false, false},
	} {
		in := Input{Now: noon.Add(time.Hour), Settings: settings, Bucket: bucket, Pages: map[string][]Stored{PageOf(onPage(0)): nil}}
		for n := range maxPage + maxGuarded + 1 {
			r := c.ended
			r.ID, r.CreatedAt, r.LastSeenAt, r.End.At = onPage(n), noon, noon, noon.Add(time.Duration(n)*time.Microsecond)
			in.Records = append(in.Records, Stored{NameOf(r.ID), codec.Encode(r.fields)})
		}
		pages, _ := Archive(in)
		in.Records, in.Pages[PageOf(onPage(0))] = nil, []Stored{pages[PageOf(onPage(0))]}
		results, _ := Decide(in, token(-1, noon.Add(-time.Hour)), token(0, noon), token(-2, in.Now), token(500, in.Now))
		if results[0].Accepted != c.older || results[1].Accepted != c.dropped || results[2].Accepted != c.new || results[3].Accepted {
			t.Errorf("%s: accepted are an older one %t, the dropped one %t, a new one %t, a kept one %t",
				name, results[0].Accepted, results[1].Accepted, results[2].Accepted, results[3].Accepted)
		}
	}
}

func TestDamageRefuses(t *testing.T) {
	for name, in := range map[string]Input{
		"record": {Records: []Stored{{NameOf(onPage(0)), []byte("x")}}},
		"header": {Records: []Stored{{headerName, []byte("x")}}},
		"global": {Global: []Stored{{headerName, []byte("x")}}},
		"page":   {Pages: map[string][]Stored{PageOf(onPage(0)): {{pageRecord, []byte("x")}}}},
	} {
		in.Now, in.Settings, in.Bucket = noon, settings, bucket
		if results, out := Decide(in, token(0, noon.Add(-time.Second))); results[0].Accepted || len(out.Corrupt) == 0 {
			t.Errorf("with a damaged %s: %+v, %v", name, results[0], out.Corrupt)
		}
	}
}

// FuzzFormats gives each decoder bytes with a right checksum, which a fuzzer would never find.
func FuzzFormats(f *testing.F) {
	decoders := func() []func(*codec.Codec) {
		return []func(*codec.Codec){new(Record).fields, new(Event).Fields, new(header).fields, new(page).fields, new(Note).Fields, new(Task).Fields}
	}
	for _, fields := range decoders() {
		data := codec.Encode(fields)
		f.Add(data[:len(data)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		data := binary.BigEndian.AppendUint32(bytes.Clone(body), crc32.ChecksumIEEE(body))
		for i, first := range decoders() {
			if codec.Decode(data, first) == nil {
				if err := codec.Decode(codec.Encode(first), decoders()[i]); err != nil {
					t.Errorf("%q was read, but what it gave cannot be read again: %v", body, err)
				}
			}
		}
	})
}
