// Package sqlfaults breaks SQLite, PostgreSQL and the application under load, and
// checks that no login fails and that no acknowledged revocation is lost.
package sqlfaults
