// Package jwtadapter makes an application's golang-jwt tokens revocable, and
// lists each sign-in as a device.
//
// [Adapter.Issue] signs the application's own claims with its own key, adding
// only "sid", and [Adapter.Renew] signs more within that session. Where another
// library signs, use [Adapter.IssueClaims] and [Adapter.RenewClaims].
//
// Requests are checked by [Adapter.Middleware] or [Adapter.Authenticate], or
// after the application's own verification, by [Adapter.Resume] or
// [Adapter.Admit]. Tokens that predate the adapter or come from another issuer
// are adopted on first sight.
//
// An error that matches [core.ErrRefused] means that the client must sign in
// again. One that matches [core.ErrUnavailable] means that it should keep its
// tokens and retry. docs/jwt.md is the manual, and has the token formats.
package jwtadapter
