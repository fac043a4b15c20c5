package deadline

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPendingThatNoOverrunTouchesReturnsItsFailureAsItIs(t *testing.T) {
	for _, d := range []*Deadline{nil, New()} {
		var p Pending
		p.Add(d, errClose)
		require.Same(t, errClose, p.Close())
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			p.Add(d, nil)
			_ = p.Close()
		}))
	}
}

func TestEqualFailuresAreToldApartByWhenTheyWerePending(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := started(t, time.Second)
		var p, passedOn Pending
		passedOn.Add(d, errClose)
		p.Add(d, passedOn.Close())
		p.Add(d, errClose)
		require.Equal(t, 2, strings.Count(d.Wait().Error(), "close failed"))

		p.Add(d, errClose)
		reported, err := p.Take()
		require.True(t, reported)
		require.Equal(t, 3, strings.Count(err.Error(), "close failed"), "later closes are still told of all")
		assert.Same(t, errClose, d.Finish(err))
	})
}

func TestAFailureThatAnInnerOverrunReportedIsNotReportedByTheOuterOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		outer := started(t, time.Minute)
		inner, end := limit(time.Second).Nested(outer)
		defer end()
		new(Pending).Add(inner, errClose)
		require.ErrorIs(t, inner.Wait(), errClose)
		assert.NotErrorIs(t, outer.Wait(), errClose)
	})
}
