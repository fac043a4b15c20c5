package backoff_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/failure"
)

var healthy backoff.History

func TestPausesDoubleUpToTheLimit(t *testing.T) {
	p, h := backoff.Policy{FirstPause: time.Second, PauseLimit: 5 * time.Second}, healthy
	for _, longest := range []time.Duration{1, 2, 4, 5, 5} {
		var pause time.Duration
		h, pause = p.AfterFailure(h, failure.RetryHint{})
		require.LessOrEqual(t, pause, longest*time.Second)
		require.GreaterOrEqual(t, pause, longest*time.Second/2)
	}
}

func TestWithoutALimitNothingIsAFailureToPauseFor(t *testing.T) {
	h, pause := backoff.Policy{}.AfterFailure(healthy, failure.RetryHint{})
	assert.Zero(t, h)
	assert.Zero(t, pause)
	assert.False(t, backoff.Policy{}.LossIsFailure(-1))
	assert.True(t, backoff.Policy{PauseLimit: 2}.LossIsFailure(1))
	assert.False(t, backoff.Policy{PauseLimit: 2}.LossIsFailure(2))
}

func TestPatienceStartsAtTheLingerWithinBoundsAndDoubles(t *testing.T) {
	for linger, first := range map[time.Duration]time.Duration{0: time.Minute, 3 * time.Minute: 3 * time.Minute, math.MaxInt64: 10 * time.Minute} {
		require.Equal(t, first, healthy.Patience(linger))
		h := healthy.AfterHang(linger).AfterHang(linger)
		require.Equal(t, 4*first, h.Patience(linger))
		for range 100 {
			h = h.AfterHang(linger)
		}
		assert.EqualValues(t, int64(math.MaxInt64), h.Patience(linger))
	}
}

func TestASlowRefreshRaisesThePatienceOnlyAsFarAsItShowsANeed(t *testing.T) {
	assert.Equal(t, 2*time.Minute, healthy.AfterSlowRefresh(0).Patience(0))
	assert.Equal(t, 10*time.Minute, healthy.AfterSlowRefresh(time.Hour).Patience(time.Hour))
}

func TestAFailureCanSayHowLongToPause(t *testing.T) {
	p := backoff.Policy{FirstPause: time.Minute, PauseLimit: time.Hour}
	failing, _ := p.AfterFailure(healthy, failure.RetryHint{})

	h, pause := p.AfterFailure(failing, failure.RetryHint{Remaining: 5 * time.Hour, Asked: true})
	assert.Equal(t, []any{failing, 5 * time.Hour}, []any{h, pause})
	h, pause = p.AfterFailure(failing, failure.RetryHint{Asked: true})
	assert.Equal(t, []any{healthy, time.Duration(0)}, []any{h, pause})

	_, pause = p.AfterFailure(failing, failure.RetryHint{Remaining: time.Second})
	assert.Equal(t, time.Second, pause, "a pause below ends this one")
	_, pause = backoff.Policy{}.AfterFailure(healthy, failure.RetryHint{Remaining: time.Second})
	assert.Zero(t, pause, "and starts none")
}
