// Package proptest checks the contract on random programs and schedules.
package proptest

import (
	"flag"
	"testing"

	"go.uber.org/goleak"
)

// TestMain fixes the seed, so that a run can be repeated. -rapid.seed=0 picks a new one.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "200", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	goleak.VerifyTestMain(m)
}
