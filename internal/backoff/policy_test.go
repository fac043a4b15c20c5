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
		h, pause = p.AfterFailure(h, failure.Advice{})
		require.LessOrEqual(t, pause, longest*time.Second)
		require.GreaterOrEqual(t, pause, longest*time.Second/2)
	}
}

func TestWithoutALimitNothingIsAFailureToPauseFor(t *testing.T) {
	h, pause := backoff.Policy{}.AfterFailure(healthy, failure.Advice{})
	assert.Zero(t, h)
	assert.Zero(t, pause)
	assert.False(t, backoff.Policy{}.LossIsFailure(-1))
	assert.True(t, backoff.Policy{PauseLimit: 2}.LossIsFailure(1))
	assert.False(t, backoff.Policy{PauseLimit: 2}.LossIsFailure(2))
}

func TestPatienceStartsAtTheLingerWithinBoundsAndDoubles(t *testing.T) {
	for linger, first := range map[time.Duration]time.Duration{0: time.Minute, 3 * time.Minute: 3 * time.Minute, math.MaxInt64: 10 * time.Minute} {
		p := backoff.Policy{Linger: linger}
		require.Equal(t, first, p.Patience(healthy))
		h := p.AfterHang(p.AfterHang(healthy))
		require.Equal(t, 4*first, p.Patience(h))
		for range 100 {
			h = p.AfterHang(h)
		}
		assert.EqualValues(t, int64(math.MaxInt64), p.Patience(h))
	}
}

func TestASlowRefreshRaisesThePatienceOnlyAsFarAsItShowsANeed(t *testing.T) {
	short, long := backoff.Policy{}, backoff.Policy{Linger: time.Hour}
	assert.Equal(t, 2*time.Minute, short.Patience(short.AfterSlowRefresh(healthy)))
	assert.Equal(t, 10*time.Minute, long.Patience(long.AfterSlowRefresh(healthy)))
}

func TestAFailureCanSayHowLongToPause(t *testing.T) {
	p := backoff.Policy{FirstPause: time.Minute, PauseLimit: time.Hour}
	failing, _ := p.AfterFailure(healthy, failure.Advice{})

	h, pause := p.AfterFailure(failing, failure.Advice{Left: 5 * time.Hour, Asked: true})
	assert.Equal(t, []any{failing, 5 * time.Hour}, []any{h, pause})
	h, pause = p.AfterFailure(failing, failure.Advice{Asked: true})
	assert.Equal(t, []any{healthy, time.Duration(0)}, []any{h, pause})

	_, pause = p.AfterFailure(failing, failure.Advice{Left: time.Second})
	assert.Equal(t, time.Second, pause, "a pause below ends this one")
	_, pause = backoff.Policy{}.AfterFailure(healthy, failure.Advice{Left: time.Second})
	assert.Zero(t, pause, "and starts none")
}
