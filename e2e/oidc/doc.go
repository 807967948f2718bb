// Package oidc signs in to the demo, and out again, through npm's oidc-provider.
// The tests skip unless Node is installed and this has been run:
//
//	npm install --prefix e2e/oidc/testdata
package oidc
