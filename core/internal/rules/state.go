package rules

import (
	"cmp"
	"fmt"
	"slices"
)

// state is one subject's bucket while the rules work on it.
type state struct {
	Input
	records           []*Record
	header, headerWas header
	storedHeader      []byte
	global            Global
	out               Outcome
}

func open(in Input) *state {
	s := &state{Input: in, records: make([]*Record, 0, len(in.Records)+1)}
	for _, stored := range in.Records {
		if stored.Name != headerName {
			r, err := DecodeRecord(in.Bucket+stored.Name, stored.Data, in.Now)
			s.records = append(s.records, r)
			s.corrupt(err)
		} else if err := s.header.decode(stored.Data, in.Now); err != nil {
			s.storedHeader = stored.Data
			s.corrupt(fmt.Errorf("sessions: header of bucket %q: %w", in.Bucket, err))
		} else {
			s.storedHeader, s.headerWas = stored.Data, s.header
		}
	}
	// So that nothing, such as the order of events, depends on the store.
	slices.SortFunc(s.records, func(x, y *Record) int { return cmp.Or(x.CreatedAt.Compare(y.CreatedAt), cmp.Compare(x.ID, y.ID)) })
	var err error
	s.global, err = DecodeGlobal(in.Global, in.Now)
	s.corrupt(err)
	return s
}

func (s *state) corrupt(err error) {
	if err != nil {
		s.out.Corrupt = append(s.out.Corrupt, err)
	}
}

// held returns a record of the bucket itself.
func (s *state) held(id string) *Record {
	for _, r := range s.records {
		if r.ID == id {
			return r
		}
	}
	return nil
}

// find also looks in the archive. A change to a record from there is not stored.
func (s *state) find(id string) *Record {
	if r := s.held(id); r != nil {
		return r
	}
	return s.archived(id)
}

func (s *state) live() []*Record {
	return slices.DeleteFunc(slices.Clone(s.records), func(r *Record) bool { return !r.Live() })
}

func (s *state) add(r Record) *Record {
	r.changed = true
	s.records = append(s.records, &r)
	return &r
}

func (s *state) remove(r *Record) {
	s.records = slices.DeleteFunc(s.records, func(other *Record) bool { return other == r })
	if r.stored != nil {
		s.out.Delete = append(s.out.Delete, Write{Stored{Name: NameOf(r.ID)}, r.stored})
	}
}

func (s *state) answer(r *Record) Result {
	if r == nil {
		return Result{}
	}
	return Result{Record: new(*r), Accepted: r.Accepted(s.Now)}
}

// refuse answers for a credential of which nothing is stored.
func (s *state) refuse(reason string) Result {
	return Result{Record: &Record{End: End{Reason: reason, At: s.Now}}}
}

// stale has every cache drop what it holds of the subject.
func (s *state) stale() { s.out.Note.Bucket = s.Bucket }
