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

		_, end = limit(time.Second).Step(whole, func() bool { return false })
		end()
		harmless, end := limit(time.Second).Step(whole, func() bool { return true })
		require.ErrorIs(t, harmless.Wait(), context.DeadlineExceeded)
		end()
		<-time.After(time.Hour)
		require.False(t, whole.Passed.Fired())

		step, end := limit(time.Second).Step(whole, func() bool { return false })
		defer end()
		step.Track(named("a rollback"))
		require.ErrorContains(t, whole.Wait(), "a rollback")
		assert.True(t, step.Passed.Fired())
	})
}
