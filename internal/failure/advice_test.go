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

type advice = failure.Advice

func asking(d time.Duration) *failure.Of[error] {
	return failure.Refused(outcome.RetryAfter(errCause, d))
}

// backingOff is the failure of a key that has d left of its backoff.
func backingOff(d time.Duration) *failure.Of[error] {
	return failure.Refused(errDisk).Advising(func() advice { return advice{Left: d, Least: d} })
}

func TestAdviceCountsDownButAPauseNeverBecomesNone(t *testing.T) {
	var passed time.Duration
	now := advice{Left: 10, Asked: true, Least: 0}.Countdown(func() time.Duration { return passed })
	for elapsed, left := range map[time.Duration]time.Duration{-5: 10, 4: 6, 10: 1, 99: 1} {
		passed = elapsed
		assert.Equal(t, advice{Left: left, Asked: true}, now())
	}
}

func TestHowTheAdviceOfTwoFailuresIsCombined(t *testing.T) {
	plain, canceled := failure.Refused(errCause), &failure.Of[error]{Canceled: errCause}
	for name, c := range map[string]struct {
		a, b         *failure.Of[error]
		both, either advice
	}{
		"neither has any": {plain, plain, advice{}, advice{}},
		"two backoffs":    {backingOff(3), backingOff(9), advice{Left: 9, Least: 9}, advice{Left: 3, Least: 3}},
		"one backoff":     {backingOff(3), plain, advice{Left: 3, Least: 3}, advice{Left: 3}},
		"a cancellation":  {backingOff(3), canceled, advice{Left: 3, Least: 3}, advice{Left: 3, Least: 3}},
		"two requests":    {asking(3), asking(9), advice{Left: 9, Asked: true}, advice{Left: 9, Asked: true}},
		"one of each":     {asking(3), backingOff(9), advice{Left: 3, Asked: true, Least: 9}, advice{Left: 3, Asked: true}},
	} {
		for _, pair := range [][2]*failure.Of[error]{{c.a, c.b}, {c.b, c.a}} {
			assert.Equal(t, c.both, pair[0].With(pair[1]).Advice(), name)
			var either failure.Of[error]
			either.AddAlternative(pair[0])
			either.AddAlternative(pair[1])
			assert.Equal(t, c.either, either.Advice(), name)
		}
	}
}

func TestAddingFailuresCallsNoUserCode(t *testing.T) {
	calls := 0
	f := failure.Refused(errDisk).Advising(func() advice { calls++; return advice{} })
	sum := f.With(f)
	require.Zero(t, calls)
	sum.Advice()
	assert.Equal(t, 2, calls)
}

func TestTheErrorChangesOnlyForThoseWhoGetItLater(t *testing.T) {
	f, left := asking(60), func() advice { return advice{Left: 10, Asked: true} }
	require.Same(t, *f.Refusals[0], f.Advising(left).Fold())
	for _, later := range []*failure.Of[error]{f.Remembered(left), f.Advising(left).Delayed()} {
		pause, _ := outcome.AskedPause(later.Fold())
		assert.EqualValues(t, 10, pause)
	}
}

func TestAdviceSurvivesUserCodeThatPassesTheFailureOn(t *testing.T) {
	var r failure.Relay
	failure.Note(&r, backingOff(9), errDisk, false)
	assert.Equal(t, advice{Left: 9, Least: 9}, failure.Classify(&r, fmt.Errorf("step: %w", errDisk)).Advice())
	assert.Equal(t, advice{Left: 2, Asked: true, Least: 9}, failure.Classify(&r, outcome.RetryAfter(errDisk, 2)).Advice())
	assert.Zero(t, failure.Classify(&r, errCause).Advice())

	assert.Equal(t, advice{Left: 9, Least: 9}, failure.InPlaceOf(backingOff(9), errDisk, failure.Refused(errDisk)).Advice())
	assert.Zero(t, failure.InPlaceOf(backingOff(9), errDisk, failure.Refused(errCause)).Advice())
}
