// Package providers tries the goth adapter on each of goth's providers. It is
// here because some of them need modules that applications should not have to.
package providers
