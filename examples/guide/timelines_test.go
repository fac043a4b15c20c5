package guide

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// These are the examples of docs/semantics.md. The values of an issuer are the numbers of its calls.

type numbered = tenure.Resource[int, error]

var errDown = errors.New("down")

// A timeline records what happens, by the second.
type timeline struct {
	*testing.T
	start    time.Time
	owner    *tenure.Handle[*scope.Scope]
	requests sync.WaitGroup

	mu     sync.Mutex
	events []string
}

func inTimeline(t *testing.T, test func(*timeline)) {
	synctest.Test(t, func(t *testing.T) {
		owner, err := tenure.Open(t.Context(), scope.New())
		require.NoError(t, err)
		defer owner.Close()
		l := &timeline{T: t, start: time.Now(), owner: owner}
		defer l.requests.Wait()
		test(l)
	})
}

func (l *timeline) note(event ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.events = append(l.events, fmt.Sprint(time.Since(l.start).Seconds(), " ", fmt.Sprint(event...)))
}

func (l *timeline) until(second time.Duration) {
	<-time.After(time.Until(l.start.Add(second * time.Second)))
	synctest.Wait()
}

func (l *timeline) has(events ...string) {
	l.Helper()
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	assert.Equal(l, events, l.events)
}

// issuer hangs in the calls for which trouble has context.Canceled, and fails in those for which it has another error.
func (l *timeline) issuer(name string, trouble map[int]error) numbered {
	calls := 0
	return tenure.New(func(ctx context.Context) (int, error) {
		calls++
		n := calls
		l.note("open ", name, n)
		if errors.Is(trouble[n], context.Canceled) {
			<-ctx.Done()
		}
		return n, trouble[n]
	}, func(_ context.Context, n int) error { l.note("close ", name, n); return nil })
}

func (l *timeline) shared(r numbered, opts ...tenure.Option) numbered {
	return tenure.Shared(r, append(opts, tenure.WithScope(l.owner.Value()), tenure.WithErrorHandler(func(error) {}))...)
}

// use uses r from one second to another.
func (l *timeline) use(r numbered, from, to time.Duration) {
	l.until(from)
	l.requests.Go(func() {
		assert.NoError(l, tenure.Use(l.Context(), r, func(context.Context, int) error { <-time.After((to - from) * time.Second); return nil }))
	})
	synctest.Wait()
}

func ignoreValue(context.Context, int) error { return nil }

func lasting(d time.Duration, r numbered) numbered {
	return tenure.ValidUntil(r, func(int) time.Time { return time.Now().Add(d) })
}

func on(below, above numbered) numbered {
	return tenure.Bind(below, func(int) numbered { return above })
}

var anHour = tenure.WithLinger(time.Hour)

// impatient makes a request every 10 seconds, which gives up after 15, until the given second.
func (l *timeline) impatient(r numbered, end time.Duration) {
	for second := time.Duration(0); second < end; second += 10 {
		l.until(second)
		l.requests.Go(func() {
			ctx, cancel := context.WithTimeout(l.Context(), 15*time.Second)
			defer cancel()
			_ = tenure.Use(ctx, r, ignoreValue) // all but the last give up
		})
	}
	l.until(end)
}

func TestAnOpenThatHangsDoesNotKeepItsKeyDown(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		l.impatient(l.shared(l.issuer("", map[int]error{1: context.Canceled})), 80)
		l.has("0 open 1", "75 open 2", "75 close 2")
	})
}

func TestThePatiencesOfAStackRunOneAfterAnother(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		linger := tenure.WithLinger(2 * time.Minute)
		token := l.shared(l.issuer("token ", map[int]error{1: context.Canceled}), linger)
		l.impatient(l.shared(on(l.issuer("socket ", nil), token), linger), 260)
		l.has("0 open socket 1", "0 open token 1", "135 close socket 1", "135 open socket 2", "255 open token 2")
	})
}

func TestAWarmValueClosesALingerAfterItsLastUse(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		r := l.shared(l.issuer("", nil), tenure.WithLinger(time.Minute))
		l.use(r, 0, 0)
		l.use(r, 40, 45)
		l.until(200)
		l.has("0 open 1", "105 close 1")
	})
}

func TestAnExpiryCancelsNoHolder(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		r := l.shared(lasting(time.Minute, l.issuer("", nil)), anHour)
		l.use(r, 0, 0)
		l.use(r, 50, 70)
		l.use(r, 61, 61)
		l.until(80)
		l.has("0 open 1", "61 open 2", "70 close 1")
	})
}

func TestAFailedRefreshIsTriedAgainAQuarterOfTheWindowLater(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		r := l.shared(lasting(10*time.Minute, l.issuer("", map[int]error{2: errDown})), anHour, tenure.WithRefreshAhead(2*time.Minute))
		for _, second := range []time.Duration{0, 479, 490, 519, 520} {
			l.use(r, second, second)
		}
		l.has("0 open 1", "490 open 2", "520 open 3", "520 close 1")
	})
}

func TestAnOverdueRefreshIsCancelledByTheNextRequest(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		r := l.shared(lasting(10*time.Minute, l.issuer("", map[int]error{2: context.Canceled})), anHour, tenure.WithRefreshAhead(20*time.Second))
		for _, second := range []time.Duration{0, 580, 601, 639, 640} {
			l.use(r, second, second)
		}
		l.has("0 open 1", "580 open 2", "600 close 1", "640 open 3")
	})
}

func TestAConnectionIsRefreshedTogetherWithItsToken(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		window := tenure.WithRefreshAhead(2 * time.Minute)
		token := l.shared(lasting(10*time.Minute, l.issuer("token ", map[int]error{2: errDown})), anHour, window)
		conn := l.shared(on(token, l.issuer("conn ", nil)), anHour, window)
		for _, second := range []time.Duration{0, 480, 509, 510} {
			l.use(conn, second, second)
		}
		l.has("0 open token 1", "0 open conn 1", "480 open token 2", "510 open token 3", "510 open conn 2", "510 close conn 1", "510 close token 1")
	})
}

func TestDuringAPauseAKeyOpensNothing(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		r := l.shared(l.issuer("", map[int]error{1: tenure.RetryAfter(errDown, 30*time.Second)}))
		require.ErrorIs(l, tenure.Use(l.Context(), r, ignoreValue), errDown)
		l.until(10)
		var asked interface{ PauseBeforeRetry() time.Duration }
		require.ErrorAs(l, tenure.Use(l.Context(), r, ignoreValue), &asked)
		assert.Equal(l, 20*time.Second, asked.PauseBeforeRetry())
		l.use(r, 30, 30)
		l.has("0 open 1", "30 open 2", "30 close 2")
	})
}

func TestRetryWaitsForABackoffUnlessThatCostsTheDeadlineOrTheFallback(t *testing.T) {
	policy := tenure.RetryPolicy{Backoff: tenure.Exponential(3, 50*time.Millisecond, 50*time.Millisecond)}
	for _, c := range []struct {
		deadline    time.Duration
		fallback    bool
		least, most time.Duration
	}{
		{time.Hour, false, 10 * time.Second, 20 * time.Second},
		{2 * time.Second, false, 0, 100 * time.Millisecond},
		{time.Hour, true, 0, 100 * time.Millisecond},
	} {
		inTimeline(t, func(l *timeline) {
			r, want := tenure.Retry(l.shared(tenure.Fail[int](errDown), tenure.WithFailureBackoff(10*time.Second, 10*time.Second)), policy), errDown
			if c.fallback {
				r, want = tenure.Fallback(r, func(error) numbered { return tenure.Return[error](0) }), nil
			}
			ctx, cancel := context.WithTimeout(l.Context(), c.deadline)
			defer cancel()
			assert.Equal(l, want, tenure.Use(ctx, r, ignoreValue))
			assert.WithinRange(l, time.Now(), l.start.Add(c.least), l.start.Add(c.most))
		})
	}
}

func TestAPauseAboveEndsWithThePauseThatCausedIt(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		token := l.shared(l.issuer("", map[int]error{1: errDown}), tenure.WithFailureBackoff(time.Minute, time.Minute))
		conn := l.shared(token, tenure.WithFailureBackoff(time.Hour, time.Hour))
		require.ErrorIs(l, tenure.Use(l.Context(), conn, ignoreValue), errDown)
		l.use(conn, 60, 60)
		l.has("0 open 1", "60 open 2", "60 close 2")
	})
}

func TestAStreamEndsWithItsTokenAndNotWithARefresh(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		r := l.shared(lasting(10*time.Minute, l.issuer("", nil)), anHour, tenure.WithRefreshAhead(2*time.Minute))
		l.requests.Go(func() {
			err := tenure.Use(l.Context(), tenure.WhileValid(r), func(ctx context.Context, _ int) error { <-ctx.Done(); return nil })
			assert.ErrorIs(l, err, tenure.ErrExpired)
		})
		l.use(r, 480, 480)
		l.until(700)
		l.has("0 open 1", "480 open 2", "600 close 1")
	})
}

func TestKeepOpensTheNextValueBeforeItReleasesTheOld(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		kept, err := tenure.Open(l.Context(), tenure.Keep(lasting(time.Minute, l.issuer("", nil))))
		require.NoError(l, err)
		defer kept.Close()
		l.until(70)
		l.has("0 open 1", "30 open 2", "30 close 1", "60 open 3", "60 close 2")
	})
}

func TestNothingWarmOutlivesItsScope(t *testing.T) {
	inTimeline(t, func(l *timeline) {
		r := l.shared(l.issuer("", nil), anHour)
		l.use(r, 0, 0)
		l.until(10)
		require.NoError(l, l.owner.Close())
		l.use(r, 20, 20)
		l.has("0 open 1", "10 close 1", "20 open 2", "20 close 2")
	})
}
