package deadline

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/outcome"
)

var errClose = errors.New("close failed")

func TestAReleaseThatEndsInTimeReportsAllToItsCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := started(t, time.Second)
		require.NoError(t, d.Finish(errClose))
		<-time.After(time.Hour)
		assert.Same(t, errClose, d.Wait())
		assert.False(t, d.Passed.Fired())
	})
}

func TestALateReleaseReportsNeitherTheOverrunNorAKnownLossAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		early, late := outcome.Lost(errClose), outcome.Lost(errClose)
		outer := started(t, time.Second)
		inner, end := limit(time.Hour).Nested(outer)
		defer end()
		inner.TrackLosses(func() error { return early })
		require.ErrorIs(t, outer.Wait(), early)
		require.Same(t, outer.Passed.Err(), inner.Wait())

		all := outcome.Join(outcome.Join(early, context.DeadlineExceeded), outcome.Join(late, outer.Passed.Err()))
		assert.Same(t, late, inner.Finish(all))
		assert.Same(t, late, outer.Finish(all))
	})
}
