package proptest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// This file checks the rules about time in stacks of tables, with combinators between them. Each value
// is the time at which it expires.

type token = tenure.Resource[time.Time, error]

const (
	tokenLife = 20 * time.Minute
	// A healthy issuer serves a busy key within this time of its last trouble. A hung open takes ten
	// minutes to cancel, and the rest is for backoffs and opens. The patience doubles during an outage,
	// so the time for which the trouble has already kept the key down is added.
	longestRecovery = 14 * time.Minute
	// A table tries four times in a window, and once more with each try of a table below.
	mostRefreshes = 10
)

// A stack has an issuer, the tables above it, and what they have done wrong.
type stack struct {
	t      *rapid.T
	takes  time.Duration
	script map[int]string // how each call of the issuer goes wrong

	mu          sync.Mutex
	calls       int
	pausedUntil time.Time
	troubleEnds time.Time
	violations  map[string]string // by rule
}

func (s *stack) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *stack) checkLocked(holds bool, rule string, detail ...any) {
	if _, known := s.violations[rule]; !holds && !known {
		s.violations[rule] = fmt.Sprint(time.Now().Format("15:04:05 "), detail)
	}
}

func (s *stack) troubleLocked(until time.Time) {
	if until.After(s.troubleEnds) {
		s.troubleEnds = until
	}
}

func (s *stack) issue(ctx context.Context) (time.Time, error) {
	var trouble string
	var pause time.Duration
	s.locked(func() {
		s.checkLocked(!time.Now().Before(s.pausedUntil), "an issuer is never called during its pause", "until", s.pausedUntil)
		s.calls++
		trouble = s.script[s.calls]
		pause, _ = time.ParseDuration(trouble)
		s.pausedUntil = time.Now().Add(pause)
		if trouble != "" {
			s.troubleLocked(s.pausedUntil)
		}
	})
	done := time.After(s.takes)
	switch {
	case pause > 0:
		return time.Time{}, tenure.RetryAfter(errInjected, pause)
	case trouble == "fails":
		return time.Time{}, errInjected
	case trouble == "hangs":
		done = nil
	}
	select {
	case <-done:
		return time.Now().Add(tokenLife), nil
	case <-ctx.Done():
		return time.Time{}, ctx.Err()
	}
}

var (
	down    = tenure.Fail[time.Time](errGone)
	briefly = tenure.RetryPolicy{Backoff: tenure.Exponential(3, 10*time.Millisecond, time.Second)}
)

// aroundIssuer has no alternatives, since the pause of one alternative is not that of a key.
var aroundIssuer = map[string]func(token) token{
	"itself":           func(r token) token { return r },
	"Retry":            func(r token) token { return tenure.Retry(r, briefly) },
	"Timeout of Retry": func(r token) token { return tenure.Timeout(tenure.Retry(r, briefly), 3*time.Minute) },
	"Retry of Timeout": func(r token) token { return tenure.Retry(tenure.Timeout(r, 100*time.Second), briefly) },
}

var betweenTables = map[string]func(token) token{
	"itself":          func(r token) token { return r },
	"Retry":           func(r token) token { return tenure.Retry(r, briefly) },
	"Timeout":         func(r token) token { return tenure.Timeout(r, 100*time.Second) },
	"Race":            func(r token) token { return tenure.Race(down, r) },
	"Fallback first":  func(r token) token { return tenure.Fallback(r, tenure.Fail[time.Time, error]) },
	"Fallback second": func(r token) token { return tenure.Fallback(down, func(error) token { return r }) },
}

func (s *stack) wrap(r token, from map[string]func(token) token) token {
	return from[rapid.SampledFrom(slices.Sorted(maps.Keys(from))).Draw(s.t, "combinator")](r)
}

// counted is r, and checks how often it is opened while its last value is still good.
func (s *stack) counted(r token) token {
	var good time.Time
	opens := 0
	count := tenure.Map(tenure.Return[error](0), func(int) int {
		s.locked(func() {
			opens++
			s.checkLocked(opens <= mostRefreshes || !time.Now().Before(good), "the opens in a window are bounded", opens)
		})
		return 0
	})
	return tenure.Bind(tenure.Bind(count, func(int) token { return r }), func(expiry time.Time) token {
		return tenure.New(func(context.Context) (time.Time, error) {
			s.locked(func() { good, opens = expiry, 0 })
			return expiry, nil
		}, func(context.Context, time.Time) error {
			s.locked(func() {
				if good.Equal(expiry) {
					good = time.Time{}
				}
			})
			return nil
		})
	})
}

// sideKey returns a key that the stack needs but does not rest on. It is down around the first expiry.
func (s *stack) sideKey(opts []tenure.Option) token {
	from, until := time.Now().Add(tokenLife/4), time.Now().Add(tokenLife)
	return tenure.Shared(tenure.New(func(context.Context) (zero time.Time, _ error) {
		if now := time.Now(); now.Before(from) || now.After(until) {
			return zero, nil
		}
		s.locked(func() { s.troubleLocked(time.Now()) })
		return zero, errGone
	}, func(context.Context, time.Time) error { return nil }),
		append(opts, tenure.WithMaxAge(time.Second), tenure.WithFailureBackoff(time.Second, time.Second))...)
}

// build returns the top table. Its key 0 is the busy one.
func (s *stack) build(owned tenure.Option) (top func(key int) token) {
	common := []tenure.Option{owned, tenure.WithErrorHandler(func(error) {})}
	r := s.wrap(tenure.ValidUntil(tenure.New(s.issue, func(context.Context, time.Time) error { return nil }), func(at time.Time) time.Time { return at }), aroundIssuer)
	tables := rapid.IntRange(2, 4).Draw(s.t, "tables")
	for level := range tables {
		if level > 0 {
			r = s.wrap(top(0), betweenTables)
		}
		if level > 0 && rapid.IntRange(0, 5).Draw(s.t, "needs a side key") == 5 {
			side := s.sideKey(slices.Clip(common))
			r = tenure.Bind(r, func(at time.Time) token { return tenure.Map(side, func(time.Time) time.Time { return at }) })
		}
		opts := append(slices.Clip(common), tenure.WithLinger(time.Hour),
			tenure.WithRefreshAhead(rapid.SampledFrom([]time.Duration{2 * time.Minute, 0, 10 * time.Minute}).Draw(s.t, "window")))
		if rapid.Bool().Draw(s.t, "backoff") {
			opts = append(opts, tenure.WithFailureBackoff(time.Second, 30*time.Second))
		}
		keys := []token{s.counted(r), r}
		top = tenure.Memo(func(key int) token { return keys[key] }, opts...)
	}
	return top
}

func TestAStackOfTablesKeepsItsPromisesAboutTime(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { rapid.SyncTest(t, func(t *rapid.T) { require.Empty(t, runStack(t)) }) })
}

func runStack(t *rapid.T) (violations map[string]string) {
	s := &stack{t: t, script: map[int]string{}, violations: map[string]string{}, troubleEnds: time.Now()}
	s.takes = rapid.SampledFrom([]time.Duration{0, 5 * time.Second, 90 * time.Second}).Draw(t, "an open takes")
	for call := 1; call <= 4; call++ {
		s.script[call] = rapid.SampledFrom([]string{"", "7m", "", "fails", "20s"}).Draw(t, "trouble")
	}
	s.script[rapid.IntRange(0, 4).Draw(t, "the call that hangs")] = "hangs"
	owner, err := tenure.Open(context.Background(), scope.New())
	require.NoError(t, err)
	invariants := watchTables(t)
	top := s.build(tenure.WithScope(owner.Value()))
	busy := s.wrap(top(0), betweenTables)

	request := func(r token) error {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		return tenure.Use(ctx, r, func(context.Context, time.Time) error { return nil })
	}
	// An open that a request has abandoned reports its failure to the scope, as a refresh does not.
	abandoned, start := false, time.Now()
	if rapid.Bool().Draw(t, "another key has one request") {
		abandoned = request(top(1)) != nil
	}
	stop := time.Now().Add(rapid.SampledFrom([]time.Duration{3 * tokenLife, 2 * tokenLife, tokenLife - 30*time.Second, tokenLife * 2 / 3}).Draw(t, "runs for"))
	for served, servedAt := false, start; time.Now().Before(stop); <-time.After(11 * time.Second) {
		err := request(busy)
		abandoned = err != nil || abandoned && served
		if err == nil {
			served, servedAt = true, time.Now()
		}
		synctest.Wait()
		require.NoError(t, invariants())
		s.locked(func() {
			trouble := max(s.troubleEnds.Sub(servedAt), 0)
			s.checkLocked(time.Since(servedAt) < 2*trouble+longestRecovery, "a healthy issuer serves a busy key", "after call", s.calls)
		})
	}
	err = owner.Close()
	s.locked(func() { s.checkLocked(err == nil || abandoned, "a clean stop returns nil", err) })
	return s.violations
}
