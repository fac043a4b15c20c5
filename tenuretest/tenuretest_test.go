package tenuretest_test

import (
	"context"
	"errors"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestWhatIsStillHeldFailsTheTest(t *testing.T) {
	var fake fakeT
	db := tenuretest.NewProbe(&fake, "db")
	tracked := tenuretest.Track(&fake, "real", tenure.Return[error](1))
	refusing := tenuretest.Track(&fake, "refusing", tenure.Fail[int](errors.New("no")))
	require.NoError(t, tenure.Use(t.Context(), db.Sibling("released").Resource(), nop))
	require.NoError(t, tenure.Use(t.Context(), tracked, nop))
	require.Error(t, tenure.Use(t.Context(), refusing, nop))
	//tenurevet:ignore the leak is what is tested
	_, err := tenure.Open(t.Context(), tenure.All(db.Resource(), db.Resource(), tracked))
	require.NoError(t, err)

	assert.Equal(t, []string{
		`tenuretest: "db" is still held at the end of the test (activations: 2)`,
		`tenuretest: "real" is still held at the end of the test (activations: 1)`,
	}, fake.end())
}

func TestTheCheckLetsABubbleSettleFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fake fakeT
		db := tenuretest.NewProbe(&fake, "db")
		require.NoError(t, tenure.Use(t.Context(), tenure.DelayedRelease(db.Resource(), 0), nop))
		assert.Empty(t, fake.end())
	})
}

func TestAdvanceWaitsForASlowRelease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock, db := clock.NewMock(), tenuretest.NewProbe(t, "db")
		db.OnClose(func(context.Context) error { <-time.After(time.Hour); return nil })
		require.NoError(t, tenure.Use(t.Context(), tenure.DelayedRelease(db.Resource(), time.Second, tenure.WithClock(mock)), nop))
		tenuretest.Advance(mock, time.Second)
		assert.Zero(t, db.Held())
	})
}

func TestAdvanceFollowsTimersThatReleasesSet(t *testing.T) {
	mock, db := clock.NewMock(), tenuretest.NewProbe(t, "db")
	start := mock.Now()
	db.OnClose(func(context.Context) error {
		runtime.GC() // takes a while
		assert.Equal(t, 3*time.Second, mock.Since(start))
		return nil
	})
	r := db.Resource()
	for range 3 {
		r = tenure.DelayedRelease(r, time.Second, tenure.WithClock(mock))
	}
	require.NoError(t, tenure.Use(t.Context(), r, nop))
	tenuretest.Advance(mock, time.Minute)
	assert.Zero(t, db.Held())
	assert.Equal(t, time.Minute, mock.Since(start))
}

func TestAdvanceRejectsBadInput(t *testing.T) {
	assert.PanicsWithValue(t, "tenuretest.Advance: negative duration", func() { tenuretest.Advance(clock.NewMock(), -1) })
	assert.PanicsWithValue(t, "tenuretest.Advance: nil clock", func() { tenuretest.Advance(nil, 1) })
}

func TestHooksDecideHowOpensAndClosesEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := tenuretest.NewProbe(t, "db")
		block, unblock := tenuretest.Block()
		db.OnOpen(block)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, tenure.Use(ctx, db.Resource(), nop), context.DeadlineExceeded)
		assert.Zero(t, db.Opens())

		unblock()
		unblock()
		db.OnClose(tenuretest.Panic("boom"))
		require.ErrorContains(t, tenure.Use(t.Context(), db.Resource(), nop), "boom")
		assert.Equal(t, []string{"open db 1", "close db 1"}, db.Events())
	})
}
