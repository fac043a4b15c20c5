package deadline

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheOverrunOfAStepIsThatOfTheWholeButOfANestedDeadlineIsNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		whole := New()
		nested, end := limit(time.Second).Nested(whole)
		require.ErrorIs(t, nested.Wait(), context.DeadlineExceeded)
		end()

		_, end = limit(time.Second).Step(whole, nil)
		end()
		excused, end := limit(time.Second).Step(whole, func() bool { return true })
		defer end()
		goesOn, end := excused.Bound(t.Context())
		defer end()
		<-time.After(time.Hour)
		require.False(t, whole.Passed.Fired())
		require.NoError(t, goesOn.Err())
		defer func() { require.ErrorIs(t, goesOn.Err(), context.DeadlineExceeded, "once the whole has overrun") }()

		step, end := limit(time.Second).Step(whole, nil)
		defer end()
		step.Track(named("a rollback"))
		require.ErrorContains(t, whole.Wait(), "a rollback")
		assert.True(t, step.Passed.Fired())
	})
}
