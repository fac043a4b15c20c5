package proptest

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestATableMatchesItsModelToTheInstant(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { rapid.SyncTest(t, checkTable) })
}

func checkTable(t *rapid.T) {
	ticks := func(label string) time.Duration { return time.Duration(rapid.IntRange(0, 6).Draw(t, label)) }
	m := &tableModel{maxAge: ticks("max age"), capacity: rapid.IntRange(1, 4).Draw(t, "capacity")}
	m.linger = [4]time.Duration(slices.Repeat([]time.Duration{ticks("linger")}, 4))
	linger := tenure.WithLinger(m.linger[0])
	if rapid.Bool().Draw(t, "a linger for each key") {
		m.linger[1], m.linger[2] = ticks("linger"), ticks("linger")
		linger = tenure.WithLingerFunc(func(key int) time.Duration { return m.linger[key] })
	}
	m.paused, m.backoff = map[int]time.Duration{}, rapid.Bool().Draw(t, "backoff")
	refreshes := rapid.Bool().Draw(t, "refreshes")
	if refreshes {
		m.ahead = ticks("ahead")
	}
	if m.maxAge > 0 {
		m.ahead = min(m.ahead, m.maxAge-1)
	}
	mock, opens, invariants := clock.NewMock(), 0, watchTables(t)
	var open sync.Map
	opts := []tenure.Option{
		tenure.WithClock(mock), linger, tenure.WithMaxAge(m.maxAge), tenure.WithRefreshAhead(m.ahead),
		tenure.WithCapacity(m.capacity), tenure.WithFailFast(), tenure.WithErrorHandler(func(error) {}),
	}
	if m.backoff {
		opts = append(opts, tenure.WithFailureBackoff(1, 1))
	}
	after := func(d *time.Duration) func(int) time.Time {
		return func(int) (at time.Time) {
			if d != nil {
				at = mock.Now().Add(*d)
			}
			return at
		}
	}
	table := tenure.NewTable(func(int) tenure.Resource[int, error] {
		r := tenure.RefreshAt(tenure.New(
			func(context.Context) (int, error) {
				if m.failure != nil {
					return 0, m.failure
				}
				opens++
				open.Store(opens, true)
				return opens, nil
			},
			func(_ context.Context, id int) error { open.Delete(id); return nil }), after(m.wants))
		if !m.leases {
			return tenure.ValidUntil(r, after(m.grants))
		}
		opened, ttl := mock.Now(), m.grants
		return tenure.Renewing(r, after(ttl), func(context.Context, int) (time.Time, error) {
			return opened.Add(min(mock.Since(opened)+*ttl, leaseMax)), nil
		}, tenure.WithClock(mock))
	}, opts...)

	// A delayed release is a hold that ends by itself.
	type hold struct {
		*modelled
		how        access
		handle     *tenure.Handle[int]
		guarded    bool // by WhileValid
		delay, due time.Duration
	}
	var holds, delayed []*hold
	keys := rapid.IntRange(0, 3)
	defer tenuretest.Advance(mock, time.Hour)
	t.Repeat(map[string]func(*rapid.T){
		"acquire": func(t *rapid.T) {
			key, h := keys.Draw(t, "key"), new(hold)
			h.how = choose(t, "access", []access{get, get, get, getIfOpen, peek})
			r := map[access]func(int) tenure.Resource[int, error]{get: table.Get, getIfOpen: table.GetIfOpen, peek: table.Peek}[h.how](key)
			// With room for every key, the order of releases that fall due together cannot matter.
			if m.capacity == 4 && m.linger == [4]time.Duration{} && !refreshes {
				h.delay = ticks("delay")
				r = tenure.DelayedRelease(r, h.delay, tenure.WithClock(mock))
			} else if (m.grants == nil || *m.grants > 0) && rapid.Bool().Draw(t, "while valid") {
				r, h.guarded = tenure.WhileValid(r, tenure.WithClock(mock)), true
			}
			var err, want error
			h.handle, err = tenure.Open(context.Background(), r)
			h.modelled, want = m.acquire(key, h.how)
			require.ErrorIs(t, err, want)
			if err != nil {
				return
			}
			require.Equal(t, h.id, h.handle.Value())
			holds = append(holds, h)
		},
		"release": func(t *rapid.T) {
			h := choose(t, "holder", holds)
			lost := h.guarded && (h.invalidated || m.expired(h.modelled))
			require.Equal(t, lost, h.handle.Close() != nil)
			h.due = m.now + h.delay
			holds, delayed = slices.DeleteFunc(holds, func(other *hold) bool { return other == h }), append(delayed, h)
		},
		"invalidate": func(t *rapid.T) {
			key := keys.Draw(t, "key")
			table.Invalidate(key)
			m.invalidate(key)
		},
		"refresh": func(t *rapid.T) {
			if !refreshes {
				t.Skip("no refreshes")
			}
			key := keys.Draw(t, "key")
			err, want := table.Refresh(context.Background(), key), m.refresh(key)
			require.Contains(t, fmt.Sprint(err), fmt.Sprint(want))
		},
		"refresh if": func(t *rapid.T) {
			if !refreshes {
				t.Skip("no refreshes")
			}
			key := keys.Draw(t, "key")
			err, want := table.RefreshIf(context.Background(), key, func(int) bool { return true }), m.refreshIf(key)
			require.Contains(t, fmt.Sprint(err), fmt.Sprint(want))
		},
		"outage": func(t *rapid.T) {
			m.failure, m.asks = choose(t, "failure", []error{nil, nil, errInjected}), nil
			if m.failure != nil && rapid.Bool().Draw(t, "asks for a pause") {
				m.asks = new(ticks("pause"))
				m.failure = tenure.RetryAfter(errInjected, *m.asks)
			}
		},
		"change the terms": func(t *rapid.T) {
			m.grants, m.leases = choose(t, "validity", []*time.Duration{nil, new(2*ticks("ticks") - 2)}), rapid.Bool().Draw(t, "leases")
			if refreshes {
				m.wants = choose(t, "refresh after", []*time.Duration{nil, nil, new(ticks("ticks"))})
			}
		},
		"advance": func(*rapid.T) {
			d := ticks("time")
			tenuretest.Advance(mock, d)
			for range d {
				m.tick()
			}
		},
		"": func(t *rapid.T) {
			synctest.Wait()
			delayed = slices.DeleteFunc(delayed, func(h *hold) bool {
				if h.due <= m.now {
					m.release(h.modelled, h.how)
				}
				return h.due <= m.now
			})
			require.NoError(t, invariants())
			m.sweep()
			var got, want []int
			open.Range(func(id, _ any) bool { got = append(got, id.(int)); return true })
			stats := m.stats
			stats.BackingOff = len(m.paused)
			for _, a := range m.open {
				want = append(want, a.id)
				if a.held() {
					stats.Active++
				} else {
					stats.Idle++
				}
			}
			require.ElementsMatch(t, want, got)
			require.Equal(t, stats, table.Stats())
		},
	})
}
