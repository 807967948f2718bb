package conformance

import "github.com/sessions/sessions/core"

// The rules of this file are short stories. The model checks everything after
// each step, and each story ends with the epilogue.

// Picks of a user, and of the second newest session.
const ada, grace, earlier = 0, 1, 1

var hookRules = []rule[*host]{{
	name:  "Login/Recorded",
	says:  "A sign-in gives one session and one login event, with its time, identity, client and method.",
	check: told(signIn),
}, {
	name:  "Resume/Activity",
	says:  "A request has its session, whatever its HTTP method, and moves the last-seen time and address.",
	check: told(signIn, roam, visit, visit.with(0, 1), visit.with(0, 2), roam.with(0, overIPv6), visit.with(0, 3)),
}, {
	name:  "Failure/Recorded",
	says:  "A failed attempt gives one failure event, with its client and the identity as typed, and changes no session.",
	check: told(signIn, fail, fail.with(ada, atOnce), failSignedIn, visit, failSignedIn.with(0, 1)),
}, {
	name:  "Logout/Recorded",
	says:  "A sign-out ends the session with one logout event, and a copy of its credential is refused.",
	check: told(signIn, wait, signOut, replay, signOutAgain),
}, {
	name: "G12/Addresses",
	says: "An IPv6 address is kept whole, and only a trusted proxy's forwarding header is believed.",
	check: told(signIn.with(ada, overIPv6), signIn.with(ada, withForgedHeaders+routes*3), signIn.with(ada, throughProxy+routes*6),
		fail.with(ada, overIPv6), fail.with(ada, withForgedHeaders), fail.with(ada, throughProxy),
		roam.with(0, withForgedHeaders), visit, roam.with(0, throughProxy), visit),
}, {
	name: "G9/NoEnumeration",
	says: "A failure looks the same whether or not the account exists.",
	check: staged(core.Options{}, "An unknown account has a reason of its own, or is not recorded.", func(s *scene) {
		const login, failure = core.EventLogin, core.EventFailure
		s.signIn(s.ada)
		s.fail(s.device(), s.ada.Identity)
		s.trail("after a wrong password", login, failure)
		s.fail(s.device(), "nobody@example.com")
		events := s.trail("after a wrong password and an unknown account", login, failure, failure)
		known, unknown := events[1], events[2]
		expect(known.Failure == unknown.Failure && known.Method == unknown.Method && known.Adapter == unknown.Adapter && (known.Identity == "") == (unknown.Identity == ""),
			"a wrong password is recorded as %+v, and an unknown account as %+v", known, unknown)
	}),
}}

var endRules = []rule[*host]{{
	name: "G2/Revoke",
	says: "A session that another process revokes is refused on its very next request, whatever the reason and the HTTP method.",
	check: told(signIn, visit, revoke, visit, visit, signIn, revoke.with(0, 6), visit.with(0, 1), signIn, revoke.with(0, 7), visit.with(0, 2),
		signIn, revoke.with(0, 4), visit.with(0, 3), signIn, revoke.with(0, 8), visit.with(0, 4), signIn, revoke.with(0, 2), visit.with(0, 5), signIn, revoke.with(0, 5), visit),
}, {
	name:  "G2/RevokeAll",
	says:  `"Revoke all" refuses every device, and a sign-in straight afterwards works.`,
	check: told(signIn, signIn, revokeAll, visit, signInAgain, revokeAll, signInAgain, signIn, revokeOthers, visit, revokeEveryone, signIn),
}, {
	name: "G3/Replay",
	says: "An ended credential stays refused from another address, with other headers, and without any one cookie.",
	check: told(signIn, revoke, replay.with(0, 12), signIn, revoke, replay.with(0, 24), signIn, revoke, replay.with(0, 36),
		signIn, revoke, replay.with(0, 36+48), signIn, revoke, replay.with(0, 36+96), signIn, revoke, signOutAgain),
}, {
	name:  "G3/Forget",
	says:  "Erasing a subject revives none of their sessions, and a new sign-in works.",
	check: told(signIn, fail, forget, visit, redeliver, signInAgain),
}, {
	name:  "G5/SignInAgain",
	says:  "A device can sign in again, as the same user or another. Its old credential is then refused or listed.",
	check: told(signIn, signIn, signInAgain, wait.with(0, pastGrace), replay, visit, switchUser, replay, signOut, signInAgain, revoke, signInAgain),
}, {
	name: "G7/Precise",
	says: "A sign-out, a revocation and its refusal leave other devices and subjects signed in, however their IDs are spelt.",
	check: told(everyUser, signIn.with(2, 0), signIn.with(3, 0), signIn.with(4, 0), signIn.with(5, 0), signIn.with(6, 0), signIn, signIn, signIn,
		signOut, revoke, visit.with(earlier, 0), visitAll, refresh.with(1, 0), refresh.with(3, 0), signOut.with(1, 0), signOut.with(3, 0)),
}, {
	name: "G7/Scopes", needs: []string{"OtherScope"},
	says: "Each hook acts in its own scope, and ending a session leaves the same device's session in another.",
	check: told(signIn, addScope, signOut, visitAll, signIn, addScope, revoke, visit, visitAll, signIn.with(grace, inOtherScope), addScope, signOut, visitAll,
		refresh, reauthenticate, fail.with(ada, inOtherScope), signIn.with(grace, inOtherScope), addScope, revokeAll, visit),
}}

var outageRules = []rule[*host]{{
	name:  "G1/StoreDown",
	says:  "Signing in works while the store is down, and the login and failures are stored afterwards.",
	check: told(breakStore, signIn, visit, fail, wait, mendStore),
}, {
	name:  "G4/FailOpen",
	says:  "By default a request in an outage goes on, unverified, and the device stays signed in.",
	check: told(signIn, visit, breakStore, visit, visit.with(0, 1), mendStore),
}, {
	name:  "G4/FailClosed",
	says:  "With FailClosed a request in an outage gets 503, signing in works, and no device is signed out.",
	check: told(failClosed, signIn, visit, breakStore, visit, visit.with(0, 1), refresh, signIn.with(grace, 0), mendStore),
}, {
	name:  "G4/Logout",
	says:  "A sign-out in an outage signs the device out, and is stored afterwards.",
	check: told(signIn, breakStore, signOut, replay, mendStore),
}, {
	name:  "G4/LogoutFailClosed",
	says:  "With FailClosed too, a sign-out in an outage signs the device out, and is stored afterwards.",
	check: told(failClosed, signIn, breakStore, signOut, mendStore),
}, {
	name: "G4/KnownEnded",
	says: "A session that is known to have ended stays refused in an outage.",
	check: staged(core.Options{}, "The adapter checks the store's health itself, and skips Resume.", func(s *scene) {
		in := s.signIn(s.ada)
		must("Revoke", s.tracker.Revoke(s.ctx, in.subject, in.id, core.Cause{}))
		s.outage(func() { s.refused(in.Device, "a revoked device, during an outage,") })
	}),
}, {
	name: "G5/OutageLogin",
	says: "A device whose login was lost in an outage is adopted afterwards, and can be revoked or sign out.",
	check: told(breakStore.with(0, losingLogins), signIn, visit, refresh, signIn.with(grace, 0), mendStore, wait, visit.with(earlier, 0), signOut,
		breakStore.with(0, losingLogins), signIn, mendStore, refresh, breakStore, signIn.with(grace, 0), signOut),
}, {
	name: "G5/OutageLoginIsDated",
	says: `A lost login works if it came after "revoke all", and is refused if it came before.`,
	check: told(signIn, revokeAll, breakStore.with(0, losingLogins), signIn, mendStore, visit, revokeAll, breakStore.with(0, losingLogins), signIn, mendStore, visit,
		breakStore.with(0, losingLogins), signIn, revokeAll, wait, refresh, mendStore, visit),
}, {
	name:  "G6/LostReply",
	says:  "A login whose write is stored, but whose reply is lost, gives one session and one event.",
	check: told(signInUnheard),
}}

var abilityRules = []rule[*host]{{
	name: "Adoption/Once", needs: []string{"Adopt"},
	says:  "An older credential gives one session and no login, also if it is first seen in an outage.",
	check: told(adopt, wait, visit, roam, visit, adopt, breakStore, visit, visit, mendStore, visit, reauthenticate, adopt.with(grace, inOtherScope), visit, adopt.with(grace, 0), signInAgain),
}, {
	name: "Adoption/CutOff", needs: []string{"Adopt"},
	says:  "Every kind of cut-off refuses an older credential that the index has never seen.",
	check: told(adopt, adopt, revokeAll, wait, visit, replay.with(earlier, 1), adopt.with(grace, 0), revokeEveryone, visit),
}, {
	name: "Adoption/Logout", needs: []string{"Adopt"},
	says:  "When an older credential signs out, seen or not, a copy of it is refused.",
	check: told(adopt, signOut, replay, adopt, visit, signOut, replay, adopt, breakStore, signOut),
}, {
	name: "Refresh/SameSession", needs: []string{"Refresh"},
	says: "A renewed credential keeps its session, is no fresh authentication, and ends with it.",
	check: told(signIn, roam, refresh, visit, refresh, wait.with(0, pastGrace), refresh, wait.with(0, halfLife), refresh, signOut, replay,
		signIn, revoke, replay, signIn, refresh, revoke, replay.with(0, 1)),
}, {
	name: "Refresh/Adopted", needs: []string{"Refresh", "Adopt"},
	says:  "An older credential does not escape its session by a renewal.",
	check: told(adopt, visit, refresh, visit, revoke, replay, adopt, visit, revoke, replay.with(0, 1), adopt, refresh, visit, adopt, visit, refresh, signOut),
}, {
	name: "Refresh/Outage", needs: []string{"Refresh"},
	says:  "A renewal in an outage works or gets 503, and the credential stays good.",
	check: told(signIn, breakStore, refresh, mendStore, wait.with(0, pastGrace), refresh, visit),
}, {
	name: "Refresh/ExpiredLogout", needs: []string{"Refresh", "Lifetime"},
	says:  "A sign-out ends the session although its access token has expired.",
	check: told(signIn, signIn, wait.with(0, halfLife), signOut, replay.with(0, 1)),
}, {
	name: "Refresh/Reuse", needs: []string{"Refresh", "ReuseGrace"},
	says:  "A replaced refresh token works within the grace. After it, it ends its session and no other.",
	check: told(signIn, signIn, reuse, refresh, refresh, reuse.with(0, 1), reauthenticate, reuse),
}, {
	name: "Reauthentication/SameSession", needs: []string{"Reauthenticate"},
	says:  "Re-authentication moves the session's AuthenticatedAt and no other's. A wrong password does not.",
	check: told(signIn, signIn, reauthenticate, visit, mistype, refresh, reauthenticate, signOut),
}, {
	name: "Redelivery/Once", needs: []string{"Redeliver"},
	says:  "A repeated report changes nothing, also after its session has ended.",
	check: told(signIn, reauthenticate, fail, wait, redeliver, settle, signIn, signOut, signInAgain, signIn.with(grace, 0), revoke, wait, redeliver),
}, {
	name: "Redelivery/Late", needs: []string{"Redeliver"},
	says:  `A report that first arrives after "revoke all" makes no live session.`,
	check: told(noCache, breakStore.with(0, losingLogins), signIn, revokeAll, mendStore, redeliver, settle, signIn.with(grace, 0), loseData, revokeAll, redeliver, settle),
}, {
	name: "Redelivery/Failures", needs: []string{"Redeliver", "FailuresOnce"},
	says:  "A repeated report of a failure is one event, and two attempts that look alike are two.",
	check: told(signIn, failSignedIn, failSignedIn, fail, wait, redeliver, settle),
}}

// mixedRules use whichever abilities there are, so they come after the rules for those.
var mixedRules = []rule[*host]{{
	name: "G3/DataLoss", needs: []string{"Tracked"},
	says: "A tracked credential is refused when the store has lost its record.",
	check: told(noCache, signIn.with(ada, atOnce), revoke, signIn.with(ada, atOnce), signIn.with(grace, atOnce), refresh,
		signIn.with(grace, atOnce), reauthenticate, loseData, replay.with(0, 1), replay.with(earlier, 1)),
}, {
	name: "G7/HostData", needs: []string{"PutData", "Data"},
	says:  "An outage, a renewal and a refusal leave the rest of the host's session, such as a cart.",
	check: told(signIn, putData, breakStore, visit, mendStore, refresh, visit, revoke, visit),
}, {
	name:  "G8/Secrets",
	says:  "No password, token or cookie value is stored, logged, listed or put in an error. Every other rule checks this too.",
	check: told(signIn, forge, breakStore, forge, fail, refresh, reauthenticate, mendStore, mistype),
}}
