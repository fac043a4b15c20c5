package backoff_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/failure"
)

type cause struct{ forgotten int }

func (c *cause) Forgotten() { c.forgotten++ }

func newKeys(capacity int) *backoff.Keys {
	return &backoff.Keys{Policy: &backoff.Policy{FirstPause: time.Second, PauseLimit: 10 * time.Second, Capacity: capacity}}
}

// fail starts a pause of the given length.
func fail(k *backoff.Keys, key any, now, length time.Duration) *cause {
	c := new(cause)
	h, _ := k.AfterFailure(k.History(key), failure.RetryHint{})
	k.StartPause(key, h, backoff.Pause{Since: now, Until: now + length, Cause: c})
	return c
}

func pausing(k *backoff.Keys, now time.Duration) []any {
	keys, _ := k.Pausing(now)
	return slices.Collect(keys)
}

func TestAPauseEndsLongBeforeItsKeyIsForgotten(t *testing.T) {
	k := newKeys(0)
	c := fail(k, "k", 0, time.Second)
	p, ok := k.Pause("k", time.Second-1)
	require.True(t, ok)
	require.Same(t, c, p.Cause)
	require.Equal(t, []any{"k"}, pausing(k, time.Second-1))

	_, ok = k.Pause("k", time.Second)
	require.False(t, ok)
	require.Empty(t, pausing(k, time.Second))
	at, _ := k.NextSweep()
	require.Equal(t, 20*time.Second, at)
	k.Sweep(at - 1)
	require.NotZero(t, k.History("k"))

	k.Sweep(at)
	_, remembers := k.NextSweep()
	assert.False(t, remembers)
	assert.Zero(t, k.History("k"))
	assert.Equal(t, 1, c.forgotten)
}

func TestANewFailureTakesThePlaceOfTheLast(t *testing.T) {
	k := newKeys(0)
	first, second := fail(k, "k", 0, time.Second), fail(k, "k", 5*time.Second, time.Hour)
	assert.Equal(t, []int{1, 0}, []int{first.forgotten, second.forgotten})
	at, _ := k.NextSweep()
	assert.Equal(t, time.Hour+15*time.Second, at, "a pause is not forgotten while it lasts")
}

func TestPatienceOutlastsAPauseAndIsForgottenAfterALinger(t *testing.T) {
	k := newKeys(0)
	k.EndAttempt("k", healthy, time.Hour, 0)
	_, remembers := k.NextSweep()
	require.False(t, remembers)

	hung := healthy.AfterHang(time.Hour)
	fail(k, "k", 0, time.Second)
	k.EndAttempt("k", hung, time.Hour, 0)
	require.Len(t, pausing(k, 0), 1)
	k.ForgetFailures("k")
	require.Empty(t, pausing(k, 0))
	k.Sweep(time.Hour - 1)
	require.Equal(t, hung, k.History("k"))
	k.Sweep(time.Hour)
	assert.Zero(t, k.History("k"))
}

func TestACapacityBoundsTheKeysAndTheOldestGoFirst(t *testing.T) {
	for capacity, want := range map[int]int{0: 3000, 1: 1000, 200: 2000} {
		k := newKeys(capacity)
		for key := range 3000 {
			fail(k, key, time.Duration(key), time.Second)
		}
		_, n := k.Pausing(0)
		assert.Equal(t, want, n)
		assert.NotZero(t, k.History(3000-want))
		assert.Zero(t, k.History(3000-want-1))
	}
}
