package memstore_test

import (
	"testing"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestConformance(t *testing.T) {
	conformance.TestStore(t, func(*testing.T) conformance.StoreHarness {
		clock := testkit.NewClock()
		return conformance.StoreHarness{Store: memstore.New(memstore.Options{Now: clock.Now}), Advance: clock.Advance}
	})
}
