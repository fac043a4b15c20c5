package refresh_test

import (
	"context"
	"fmt"
	"net/url"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestPausesDoubleUpToTheLimitAndStartAfreshAfterASuccess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithFailureBackoff(time.Second, 5*time.Second))
		attempts := func() uint64 { return tb.Stats().Failures }
		for _, series := range [][]time.Duration{{1, 2, 4, 5, 5}, {1, 2}} {
			tb.OnOpen(tenuretest.Fail(ErrOpen))
			for _, ceiling := range series {
				before := attempts()
				require.Same(t, ErrOpen, tenure.Use(t.Context(), tb.Get("k"), Nop))
				tb.Advance(ceiling*time.Second/2 - 1)
				require.Same(t, ErrOpen, tenure.Use(t.Context(), tb.Get("k"), Nop))
				require.Equal(t, before+1, attempts())
				require.Equal(t, 1, tb.Stats().BackingOff)
				tb.Advance(ceiling*time.Second/2 + 1)
			}
			tb.OnOpen(nil)
			UseOnce(t, tb.Get("k"))
		}
		assert.Equal(t, tenure.Stats{Opens: 2, Failures: 7, Backoffs: 7, Rejections: 7}, tb.Stats())
	})
}

func TestWhatStartsAndEndsAPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithFailureBackoff(time.Minute, time.Minute), tenure.WithCapacity(1), tenure.WithFailFast())
		tb.OnOpen(WaitForCancel)
		Call(t.Context(), tb.Get("k")).GiveUp(t)
		require.Zero(t, tb.Stats().Backoffs, "a cancellation is no failure")

		for _, end := range []func(){func() { tb.Invalidate("k") }, func() { require.NoError(t, tb.Refresh(t.Context(), "k")) }} {
			tb.OnOpen(tenuretest.Fail(ErrOpen))
			require.Error(t, tenure.Use(t.Context(), tb.Get("k"), Nop))
			tb.OnOpen(nil)
			UseOnce(t, tb.Get("a failure takes no room"))
			require.ErrorIs(t, tenure.Use(t.Context(), tb.Get("k"), Nop), ErrOpen)
			end()
			UseOnce(t, tb.Get("k"))
		}
	})
}

func TestAServerThatDropsEachConnectionIsDialledRarely(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		r := tenure.Shared(DyingAfter(5*time.Millisecond, p.Resource()),
			tenure.WithLinger(time.Minute), tenure.WithFailureBackoff(100*time.Millisecond, 10*time.Second), tenure.WithErrorHandler(func(error) {}))
		Load{Every: 100 * time.Millisecond, Deadline: time.Second, During: time.Minute}.On(t, r)
		require.Less(t, p.Opens(), 20)
		require.Greater(t, p.Opens(), 8)
		<-time.After(time.Hour)

		r = tenure.Shared(DyingAfter(time.Minute, p.Resource()), tenure.WithFailureBackoff(time.Minute, time.Minute))
		require.ErrorIs(t, tenure.Use(t.Context(), r, UntilCancelled), ErrDied)
		UseOnce(t, r) // a value that has lasted for the limit is no failure
	})
}

func TestFailingKeysLeaveNothingBehind(t *testing.T) {
	keys := testkit.Million(t)
	synctest.Test(t, func(t *testing.T) {
		memo := tenure.Memo(func(int) Res { return tenure.Fail[int](ErrOpen) }, tenure.WithFailureBackoff(time.Second, time.Minute))
		before, goroutines := testkit.Heap(), runtime.NumGoroutine()
		for key := range keys {
			_ = tenure.Use(t.Context(), memo(key), Nop)
		}
		synctest.Wait()
		require.LessOrEqual(t, runtime.NumGoroutine(), goroutines+1)
		<-time.After(2*time.Minute + 1)
		assert.Less(t, testkit.Heap()-before, int64(256<<10))
		runtime.KeepAlive(memo)
	})
}

func TestATableWithACapacityRemembersOnlySoManyFailures(t *testing.T) {
	for capacity, remembered := range map[int]int{10: 1000, 150: 1500, 0: 2000} {
		testkit.Bubble(t, strconv.Itoa(capacity), func(t *testing.T) {
			opts := []tenure.Option{tenure.WithFailureBackoff(time.Minute, time.Minute)}
			if capacity > 0 {
				opts = append(opts, tenure.WithCapacity(capacity))
			}
			table := tenure.NewTable(func(int) Res { return tenure.Fail[int](ErrOpen) }, opts...)
			for key := range 2000 {
				_ = tenure.Use(t.Context(), table.Get(key), Nop)
			}
			assert.Equal(t, remembered, table.Stats().BackingOff)
		})
	}
}

// errList is an error that cannot be compared.
type errList []string

func (e errList) Error() string { return fmt.Sprint([]string(e)) }

func TestAnErrorThatIsANilPointerIsPassedOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(tenure.Fail[int]((*url.Error)(nil)), tenure.WithFailureBackoff(time.Second, time.Second))
		for range 2 {
			result, err := tenure.UseTyped(t.Context(), r, Echo)
			require.NoError(t, err)
			require.True(t, result.IsLeft())
		}
	})
}

func TestThePauseAboveDoesNotCountTheTimeThatItsRollbackTook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lower := tenure.Shared(failingOnce(ErrOpen), tenure.WithFailureBackoff(10*time.Second, 10*time.Second))
		upper := tenure.Shared(Then(Closing(Taking(20*time.Second, nil)), lower), tenure.WithFailureBackoff(time.Hour, time.Hour))
		require.Error(t, tenure.Use(t.Context(), upper, Nop))
		<-time.After(time.Millisecond)
		UseOnce(t, upper)
	})
}

func TestARaceIsRetriedAsSoonAsOneOfItsKeysMayOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		paused := tenure.Shared(tenure.Fail[int](ErrOpen), tenure.WithFailureBackoff(time.Hour, time.Hour))
		policy := tenure.RetryPolicy{Backoff: tenure.Exponential(2, time.Second, time.Second)}
		assert.LessOrEqual(t, downFor(t, tenure.Retry(tenure.Race(paused, failingOnce(ErrOther)), policy)), time.Second)
	})
}

func TestAPauseIsPassedOnWithAFailureThatCannotBeCompared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backoff, policy := tenure.WithFailureBackoff(time.Minute, time.Minute), tenure.RetryPolicy{Backoff: tenure.Exponential(2, 0, 0)}
		UseOnce(t, tenure.Retry(Wrappers["Do"](tenure.Shared(failingOnce(errList{"down"}), backoff)), policy))

		typed := tenure.Shared(tenure.MapError(failingOnce(ErrOpen), error.Error), backoff)
		result, err := tenure.UseTyped(t.Context(), tenure.Retry(tenure.Recover(typed, tenure.Fail[int, string]), policy), Echo)
		require.NoError(t, err)
		assert.True(t, result.IsRight())
	})
}

func TestAPauseIsForgottenEvenIfTheCloseOfTheLostValueHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var forgotten waitCounter
		block, unblock := tenuretest.Block()
		defer unblock()
		UseOnce(t, tenure.Shared(DyingAfter(time.Second, Closing(block)), Quietly, tenure.WithObserver("a", &forgotten),
			tenure.WithLinger(time.Hour), tenure.WithFailureBackoff(time.Minute, time.Minute)))
		<-time.After(3 * time.Minute)
		assert.EqualValues(t, 1, forgotten.Load())
	})
}

// A waitCounter counts the waits that have ended.
type waitCounter struct{ atomic.Int64 }

func (*waitCounter) Begin(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
	return ctx, nil
}

func (c *waitCounter) BeginWait(*tenure.Activation, tenure.Wait) func() { return func() { c.Add(1) } }
