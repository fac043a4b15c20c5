package proptest

import (
	"flag"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var soak = flag.Duration("soak", 0, "repeat the property tests, with new seeds, for this long")

func TestSoak(t *testing.T) {
	if *soak == 0 {
		t.Skip("needs -soak")
	}
	require.NoError(t, flag.Set("rapid.seed", "0"))
	rounds := 0
	for end := time.Now().Add(*soak); time.Now().Before(end); rounds++ {
		TestRandomProgramsKeepTheContract(t)
		TestEachCloseIsToldHowTheUseStands(t)
		TestATableMatchesItsModelToTheInstant(t)
		TestACascadeAndAKeepMatchTheirModel(t)
		TestABusyKeyIsServedInTheEnd(t)
		TestAStackOfTablesKeepsItsPromisesAboutTime(t)
		TestLeasesKeepTheirPromisesInAStack(t)
		TestRunStopsItsStartClosesEverythingAndReportsEachFailureOnce(t)
	}
	t.Logf("%d rounds of %s cases each", rounds, flag.Lookup("rapid.checks").Value)
}
