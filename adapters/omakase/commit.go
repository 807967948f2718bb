package omakase

import (
	"cmp"
	"net/http"

	"github.com/sessions/sessions/core"
)

var errBypassed = invalid("a response was written past the adapter's Middleware, so logins lose their mark; " +
	"put it around the whole router, or have the handlers write to the ResponseWriter that it passes on")

// commit acts on what the handler has done, while the host can still store a mark.
func (x *exchange) commit(status int) {
	if x.committed {
		return
	}
	x.locked(func() {
		x.committed = true
		x.settle(status, func() bool { return true })
		if s, ok := x.session.(serverSide); ok && !x.skipped && s.Arriving() {
			// The login comes after the header, which is the last chance for its cookies.
			s.Renew()
			x.adapter.tracker.Recognize(x.writer.ResponseWriter, &x.request, x.method())
		}
		x.report("save", x.session.Save())
	})
}

// finish runs after the handler, even if that panics.
func (x *exchange) finish(original *http.Request) {
	// net/http removes the uploads of the original request only.
	if form := x.request.MultipartForm; form != nil && form != original.MultipartForm {
		_ = form.RemoveAll() // as net/http does, with nobody to tell
	}
	if w, ok := x.writer.ResponseWriter.(interface{ Written() bool }); ok && x.writer.status == 0 && w.Written() {
		x.adapter.mistake(errBypassed) // gin's and negroni's writers tell
	}
	if x.returned && !x.committed {
		x.writer.begin(http.StatusOK)
	} else {
		x.locked(x.catchUp)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if reason := x.failure(); reason != "" {
		x.adapter.fail(&x.request, cmp.Or(x.attempt, &attempt{}).identity, reason, x.method())
	}
}

// catchUp follows a handler that went on after the commit, or panicked before it.
func (x *exchange) catchUp() {
	s, savesAgain := x.session.(serverSide)
	x.settle(http.StatusInternalServerError, func() bool { return savesAgain && x.committed && s.Stored() })
	if savesAgain || !x.committed {
		x.report("save", x.session.Save())
	}
	x.committed = true
}

// locked runs step, then Options.OnRefusal if the step refused someone. That
// may call the adapter, so it runs without the lock.
func (x *exchange) locked(step func()) {
	refused := false
	defer func() {
		if refused {
			x.announceRefusal(&x.request)
		}
	}()
	x.mu.Lock()
	defer x.mu.Unlock()
	before := x.refusal
	step()
	refused = x.refusal != before
}

// settle looks the handler's work up in the table. holds reports whether the
// client's next request is sure to find it.
func (x *exchange) settle(status int, holds func() bool) {
	after, err := x.session.State()
	if err != nil {
		x.report("read", err)
		x.took = true // for all that we know
		return
	}
	if x.skipped || x.uneventful(after) {
		x.follow(after)
		return
	}
	change := x.changeTo(after)
	outcome := decide(change, x.evidence(after, status))
	if outcome == login && !holds() {
		outcome = wait
	}
	x.took = x.took || outcome == login || change&newSubject != 0 && (x.returned || x.writer.status != 0)
	if x.act(outcome, after); outcome == rejoin && x.known.Subject != "" {
		x.settle(status, holds)
	}
}

// uneventful spares nearly every request the table: the subject is the same, and there is no evidence.
func (x *exchange) uneventful(after State) bool {
	if after.Subject == "" || after.Subject != x.known.Subject || x.attempt != nil || x.said != nil {
		return false
	}
	_, labelled := core.LabelOf(x.request.Context())
	return !labelled
}

// failure returns why this request is a failed attempt, if it is one.
func (x *exchange) failure() core.FailureReason {
	if x.attempt == nil && x.returned || x.skipped || x.took || x.told().noFailure {
		return ""
	}
	_, labelled := core.LabelOf(x.request.Context())
	if x.attempt == nil && (!labelled || !x.likeliestScope()) || x.takenElsewhere() {
		return ""
	}
	switch status := cmp.Or(x.writer.status, http.StatusOK); {
	case !x.returned, status >= http.StatusInternalServerError:
		return core.FailureOther
	case x.known.Subject != "" && status < http.StatusBadRequest:
		return "" // it may have been the right password
	case status == http.StatusNotFound && x.attempt.identity == "", status == http.StatusMethodNotAllowed,
		status == http.StatusTemporaryRedirect, status == http.StatusPermanentRedirect:
		return "" // the request never reached a login handler
	case status == http.StatusTooManyRequests:
		return core.FailureRateLimited
	}
	return core.FailureCredentials
}

func (a *Adapter) fail(r *http.Request, identity string, reason core.FailureReason, method core.Method) {
	a.tracker.Report(a.tracker.Failure(r.Context(), core.Failure{
		Adapter: adapterName, Scope: a.opts.Scope, Identity: identity, Reason: reason, Method: method, Client: core.ClientOf(r),
	}))
}
