package rules

import (
	"slices"
	"time"
)

// Era is how far a session's expiry moves before Outcome.Prolonged says so.
const Era = 32 * 24 * time.Hour

func (r *Record) era() int { return int(r.credentialEnd().Sub(r.CreatedAt) / Era) }

// Expiry is when the host stops accepting the session, unless it is used first.
func (r *Record) Expiry() time.Time { return r.credentialEnd() }

// Expiries returns that of each record in the bucket, or the zero time if it is no longer accepted.
func Expiries(in Input) map[string]time.Time {
	expiries := map[string]time.Time{}
	for _, r := range open(in).records {
		if expiries[r.ID] = (time.Time{}); r.Accepted(in.Now) {
			expiries[r.ID] = r.credentialEnd()
		}
	}
	return expiries
}

// EndLinked ends some of a subject's sessions, which may not be stored yet.
type EndLinked struct {
	// Sessions has an ID and an expiry for each. One that has no record is stored
	// as ended, for the login or the adoption that is on its way.
	Sessions []Record
	End      End
}

// Needs implements [Op].
func (op EndLinked) Needs() (needs Needs) {
	for _, r := range op.Sessions {
		if page := PageOf(r.ID); !slices.Contains(needs.Pages, page) {
			needs.Pages = append(needs.Pages, page)
		}
	}
	return needs
}

func (op EndLinked) apply(s *state) (result Result) {
	for _, stub := range op.Sessions {
		end := op.End
		if r := s.find(stub.ID); r != nil {
			end.At = later(end.At, r.CreatedAt.Add(time.Microsecond)) // a logout that waited may be older than the login
		} else if s.Now.Before(stub.credentialEnd()) {
			stub.Adopted, stub.CreatedAt = true, end.At
			s.bar(stub, end)
		}
		result = EndOne{ID: stub.ID, End: end}.apply(s)
	}
	result.Insist = op
	return result
}
