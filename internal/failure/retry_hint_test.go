package failure_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
)

type hint = failure.RetryHint

func asking(d time.Duration) *failure.Of[error] {
	return failure.Refused(outcome.RetryAfter(errCause, d))
}

// backingOff is the failure of a key that has d left of its backoff.
func backingOff(d time.Duration) *failure.Of[error] {
	return failure.Refused(errDisk).WithRetryHint(func() hint { return hint{Remaining: d, MinWait: d} })
}

func TestAHintCountsDownButAPauseNeverBecomesNone(t *testing.T) {
	var passed time.Duration
	now := hint{Remaining: 10, Asked: true, MinWait: 0}.Countdown(func() time.Duration { return passed })
	for elapsed, left := range map[time.Duration]time.Duration{-5: 10, 4: 6, 10: 1, 99: 1} {
		passed = elapsed
		assert.Equal(t, hint{Remaining: left, Asked: true}, now())
	}
}

func TestHowTheHintsOfTwoFailuresAreCombined(t *testing.T) {
	plain, canceled := failure.Refused(errCause), &failure.Of[error]{Canceled: errCause}
	for name, c := range map[string]struct {
		a, b         *failure.Of[error]
		both, either hint
	}{
		"neither has any": {plain, plain, hint{}, hint{}},
		"two backoffs":    {backingOff(3), backingOff(9), hint{Remaining: 9, MinWait: 9}, hint{Remaining: 3, MinWait: 3}},
		"one backoff":     {backingOff(3), plain, hint{Remaining: 3, MinWait: 3}, hint{Remaining: 3}},
		"a cancellation":  {backingOff(3), canceled, hint{Remaining: 3, MinWait: 3}, hint{Remaining: 3, MinWait: 3}},
		"two requests":    {asking(3), asking(9), hint{Remaining: 9, Asked: true}, hint{Remaining: 9, Asked: true}},
		"one of each":     {asking(3), backingOff(9), hint{Remaining: 3, Asked: true, MinWait: 9}, hint{Remaining: 3, Asked: true}},
	} {
		for _, pair := range [][2]*failure.Of[error]{{c.a, c.b}, {c.b, c.a}} {
			assert.Equal(t, c.both, pair[0].With(pair[1]).RetryHint(), name)
			var either failure.Of[error]
			either.AddAlternative(pair[0])
			either.AddAlternative(pair[1])
			assert.Equal(t, c.either, either.RetryHint(), name)
		}
	}
}

func TestAddingFailuresCallsNoUserCode(t *testing.T) {
	calls := 0
	f := failure.Refused(errDisk).WithRetryHint(func() hint { calls++; return hint{} })
	sum := f.With(f)
	require.Zero(t, calls)
	sum.RetryHint()
	assert.Equal(t, 2, calls)
}

func TestTheErrorChangesOnlyForThoseWhoGetItLater(t *testing.T) {
	f, left := asking(60), func() hint { return hint{Remaining: 10, Asked: true} }
	require.Same(t, *f.Refusals[0], f.WithRetryHint(left).Flatten())
	for _, later := range []*failure.Of[error]{f.Remembered(left), f.WithRetryHint(left).ReportedLate()} {
		pause, _ := outcome.AskedPause(later.Flatten())
		assert.EqualValues(t, 10, pause)
	}
}

func TestAHintSurvivesUserCodeThatPassesTheFailureOn(t *testing.T) {
	var r failure.Shown
	failure.Note(&r, backingOff(9), errDisk, false)
	assert.Equal(t, hint{Remaining: 9, MinWait: 9}, failure.Classify(&r, fmt.Errorf("step: %w", errDisk)).RetryHint())
	assert.Equal(t, hint{Remaining: 2, Asked: true, MinWait: 9}, failure.Classify(&r, outcome.RetryAfter(errDisk, 2)).RetryHint())
	assert.Zero(t, failure.Classify(&r, errCause).RetryHint())

	assert.Equal(t, hint{Remaining: 9, MinWait: 9}, failure.InPlaceOf(backingOff(9), errDisk, failure.Refused(errDisk)).RetryHint())
	assert.Zero(t, failure.InPlaceOf(backingOff(9), errDisk, failure.Refused(errCause)).RetryHint())
}
