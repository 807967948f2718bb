package guard

import "github.com/sessions/sessions/core/internal/text"

const maxConflicts = 100

// Update changes a small bucket that few write to. edit sees its records, and
// returns the change to make, if any. It runs again if another write comes first.
func (c *Conn) Update(bucket string, edit func([]Record) (change Change, needed bool)) (wrote bool, err error) {
	for range maxConflicts {
		read, err := c.Read(bucket)
		if err != nil {
			return false, err
		}
		change, needed := edit(read[0].Records)
		if !needed {
			return false, nil
		}
		change.Bucket, change.Version, change.Next = bucket, read[0].Version, text.Random()
		if applied, err := c.Write(change); err != nil || applied[0] {
			return err == nil, err
		}
	}
	return false, ErrBusy
}
