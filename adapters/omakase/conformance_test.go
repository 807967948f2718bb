package omakase_test

import (
	"testing"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/internal/testing/omakasehosts"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func TestConformance(t *testing.T) {
	for _, name := range append([]string{"gorilla-files"}, omakasehosts.Names...) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testkit.EachStore(t, func(t *testing.T, newStore testkit.NewStore) {
				conformance.TestAdapter(t, omakasehosts.Harness(name), conformance.Options{NewStore: newStore})
			})
		})
	}
}
