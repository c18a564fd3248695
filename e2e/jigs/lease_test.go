package jigs

import "testing"

// The same happens to any lease if the broker's clock is that far behind ours.
func TestALeaseThatIsOverAtOnceIsClaimedOnce(t *testing.T) {
	onEachBus(t, func(t *testing.T, s instance) {
		s.post(200, arrivals("L", 3, `"size":3`))
		s.call(200, "POST", "/api/claims", `{"jig":"J1","lease":"1ns"}`)
	})
}
