package proptest

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// This file runs stacks of tables with WithCascade on a lease, under a Keep and streams with WhileValid.

type leased = tenure.Resource[*lease, error]

// A lease is guarded by its lessor's mutex.
type lease struct {
	granted, expiry time.Time
	invalidated     bool
	closing, closed bool
	consumers       int
}

type lessor struct {
	stack     // for its lock and its violations
	ttl, max  time.Duration
	increment time.Duration // that a renewal grants
	trouble   string        // how its renewals go wrong now
	healthy   bool          // nothing has gone wrong yet
	troubled  bool          // a renewal may have failed
	leases    []*lease
}

func (l *lessor) extendLocked(v *lease, by time.Duration) {
	v.expiry = time.Now().Add(min(by, time.Until(v.granted.Add(l.max)).Round(time.Second)))
}

func (l *lessor) resource(opts []tenure.Option) leased {
	granted := tenure.New(func(context.Context) (*lease, error) {
		v := &lease{granted: time.Now()}
		l.locked(func() { l.extendLocked(v, l.ttl); l.leases = append(l.leases, v) })
		return v, nil
	}, func(_ context.Context, v *lease) error {
		l.locked(func() { v.closing = true })
		<-time.After(l.takes)
		l.locked(func() { v.closed = true })
		return nil
	})
	return tenure.Renewing(granted, func(v *lease) time.Time { return v.granted.Add(l.ttl) }, l.renew, opts...)
}

func (l *lessor) renew(ctx context.Context, v *lease) (expiry time.Time, _ error) {
	var trouble string
	check := func() {
		l.checkLocked(!v.closing, "no renewal runs after a close has begun")
	}
	l.locked(func() {
		check()
		l.checkLocked(time.Now().Before(v.expiry), "no renewal is made after the expiry")
		trouble = l.trouble
	})
	defer l.locked(check)
	switch trouble {
	case "fails":
		return expiry, errInjected
	case "pauses":
		return expiry, tenure.RetryAfter(errInjected, l.ttl/2)
	case "is gone":
		return expiry, tenure.ErrLost
	case "panics":
		panic(errInjected)
	case "hangs":
		<-ctx.Done()
		return expiry, ctx.Err()
	}
	l.locked(func() {
		l.extendLocked(v, l.increment)
		if trouble == "shortens" {
			v.expiry = time.Now().Add(time.Second)
		}
		expiry = v.expiry
	})
	return expiry, nil
}

// on is a resource that takes a while to open, on top of r.
func (l *lessor) on(r leased, opened func(*lease, int)) leased {
	return tenure.Bind(r, func(v *lease) leased {
		return tenure.New(func(context.Context) (*lease, error) {
			<-time.After(l.takes)
			opened(v, 1)
			return v, nil
		}, func(context.Context, *lease) error { opened(v, -1); return nil })
	})
}

func (v *lease) validLocked() bool { return time.Now().Before(v.expiry) && !v.invalidated }

// A countingClock counts the timers that fire.
type countingClock struct {
	clock.Clock
	fired *atomic.Int64
}

func (c countingClock) AfterFunc(d time.Duration, f func()) *clock.Timer {
	return c.Clock.AfterFunc(d, func() { c.fired.Add(1); f() })
}

func TestLeasesKeepTheirPromisesInAStack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { rapid.SyncTest(t, runLeases) })
}

func runLeases(t *rapid.T) {
	l := &lessor{stack: stack{violations: map[string]string{}}, healthy: true}
	l.ttl, l.takes = choose(t, "ttl", []time.Duration{time.Minute, 10 * time.Minute}), choose(t, "takes", []time.Duration{0, time.Second})
	l.increment = choose(t, "increment", []time.Duration{l.ttl, l.ttl * 3 / 4})
	l.max = choose(t, "max", []time.Duration{l.ttl, l.ttl*5/2 + 300*time.Millisecond, forever})
	owner, err := tenure.Open(context.Background(), scope.New())
	require.NoError(t, err)
	invariants, timers := watchTables(t), countingClock{clock.New(), new(atomic.Int64)}
	common := []tenure.Option{tenure.WithClock(timers), tenure.WithErrorHandler(func(error) {})}

	var tables []*tenure.Table[int, *lease, error]
	r := l.resource(common)
	if rapid.Bool().Draw(t, "RefreshAt") {
		r = tenure.RefreshAt(r, func(v *lease) time.Time { return v.granted.Add(2 * l.ttl) })
	}
	for level := range rapid.IntRange(1, 3).Draw(t, "tables") {
		linger := choose(t, "linger", []time.Duration{time.Hour, 0})
		opts := append([]tenure.Option{tenure.WithScope(owner.Value()), tenure.WithCascade(), tenure.WithLingerFunc(func(int) time.Duration { return linger })}, common...)
		if level == 0 || rapid.Bool().Draw(t, "window") {
			opts = append(opts, tenure.WithRefreshAhead(choose(t, "ahead", []time.Duration{20 * time.Second, time.Hour})))
		}
		inner := r
		table := tenure.NewTable(func(int) leased { return inner }, opts...)
		tables, r = append(tables, table), l.on(table.Get(0), func(*lease, int) {})
	}
	top := tables[len(tables)-1].Get(0)
	consumer, err := tenure.Open(context.Background(), tenure.Keep(l.on(top, func(v *lease, n int) { l.locked(func() { v.consumers += n }) }), common...))
	require.NoError(t, err)

	var streams []*tenure.Handle[*lease]
	stop := sync.OnceFunc(func() {
		for _, h := range streams {
			_ = h.Close() // which reports the loss, if there was one
		}
		_, _ = consumer.Close(), owner.Close()
	})
	defer stop()
	check := func(t *rapid.T) {
		synctest.Wait()
		require.NoError(t, invariants())
		l.locked(func() {
			for _, h := range streams {
				l.checkLocked(h.Value().validLocked() || h.Err() != nil, "a stream ends with its lease")
				l.checkLocked(h.Err() == nil || l.max != forever || l.troubled, "a healthy lease lasts", h.Err())
				l.checkLocked(!h.Value().validLocked() || h.Err() == nil || !l.healthy, "a refresh ends no stream", h.Err())
			}
			consumed := slices.ContainsFunc(l.leases, func(v *lease) bool { return v.consumers > 0 && v.validLocked() })
			l.checkLocked(consumed || !l.healthy, "Keep leaves no gap")
			require.Empty(t, l.violations)
		})
	}
	t.Repeat(map[string]func(*rapid.T){
		"wait": func(t *rapid.T) {
			for range rapid.IntRange(1, 12).Draw(t, "steps") {
				<-time.After(l.ttl / 7)
				check(t)
			}
		},
		"use": func(t *rapid.T) {
			sent := time.Now()
			_ = tenure.Use(context.Background(), choose(t, "what", []leased{top, consumer.Value()}), func(_ context.Context, v *lease) error {
				l.locked(func() {
					l.checkLocked(v.validLocked() || time.Since(sent) > 0, "nothing is handed out after its latest expiry")
				})
				return nil
			})
		},
		"stream": func(*rapid.T) {
			h, err := tenure.Open(context.Background(), tenure.WhileValid(top, common...))
			if err == nil {
				streams = append(streams, h)
			}
		},
		"refresh": func(t *rapid.T) { _ = choose(t, "table", tables).Refresh(context.Background(), 0) },
		"refresh if": func(t *rapid.T) {
			_ = choose(t, "table", tables).RefreshIf(context.Background(), 0, func(*lease) bool { return true })
		},
		"trouble": func(t *rapid.T) {
			trouble := choose(t, "trouble", []string{"", "", "", "", "", "", "invalidate", "fails", "pauses", "hangs", "shortens", "is gone", "panics"})
			l.locked(func() {
				// A lease that cannot be renewed is replaced in time, so the issuer still counts as healthy.
				l.trouble, l.healthy = trouble, l.healthy && slices.Contains([]string{"", "fails", "pauses", "hangs"}, trouble)
				l.troubled = l.troubled || trouble != ""
				for _, v := range l.leases {
					v.invalidated = v.invalidated || trouble == "invalidate"
				}
			})
			if trouble == "invalidate" {
				tables[0].Invalidate(0)
			}
		},
		"": check,
	})

	stop()
	fired := timers.fired.Load()
	<-time.After(forever)
	require.Equal(t, fired, timers.fired.Load(), "a timer was left behind")
	l.locked(func() { require.False(t, slices.ContainsFunc(l.leases, func(v *lease) bool { return !v.closed })) })
}
