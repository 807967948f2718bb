package bench

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

const regulars = 100

func regular(n int) string { return fmt.Sprint("regular-", n%regulars) }

// signOut ends all but the subject's three newest sessions, as their browsers would.
func (w *world) signOut(b *testing.B, subject string) {
	sessions, err := w.tracker.Sessions(ctx, core.User(subject))
	must(b, err)
	for _, s := range sessions[min(3, len(sessions)):] {
		must(b, w.tracker.Logout(ctx, core.Logout{Credential: core.Credential{Subject: s.Subject, Adapter: s.Adapter, ID: s.ID}}))
	}
}

// BenchmarkLogin is a whole login request, without a password check. Its sides
// take turns: scs, a subject's first login, and that of a regular, who has three
// devices and has signed out 100 times or more.
func BenchmarkLogin(b *testing.B) {
	w := newWorld(b, core.Options{})
	scs, ours := scsApp(b, w, false), cookieApp(b, w, true)
	signedIn(scs)
	signedIn(ours)
	newcomers, known := credentials{header: "X-Subject"}, credentials{header: "X-Subject"}
	for i := range 30 * population {
		newcomers.values = append(newcomers.values, subjectOf(population+3*i))
	}
	for i := range regulars {
		known.values = append(known.values, regular(i))
	}
	sides := []func(int){server(b, scs, http.MethodPost, newcomers), server(b, ours, http.MethodPost, newcomers), server(b, ours, http.MethodPost, known)}
	for i := range regulars {
		// Not all alike, as ended records move to the archive several at a time.
		for range 103 + i%9 {
			sides[2](i)
		}
		w.signOut(b, regular(i))
	}

	var took [3][]time.Duration
	for round := 0; b.Loop(); round++ {
		must(b, w.tracker.Flush(ctx))
		for side, login := range sides {
			for i := range regulars {
				began := time.Now()
				login(round*regulars + i)
				took[side] = append(took[side], time.Since(began))
			}
		}
		for i := range regulars {
			w.signOut(b, regular(i))
		}
	}
	b.ReportMetric(0, "ns/op")
	for side, name := range []string{"scs", "first", "regular"} {
		b.ReportMetric(micros(quantile(took[side], .5)), "µs-"+name)
	}
	b.ReportMetric(float64(quantile(took[1], .5))/float64(quantile(took[0], .5)), "first/scs")
	b.ReportMetric(float64(quantile(took[2], .5))/float64(quantile(took[1], .5)), "regular/first")
}
