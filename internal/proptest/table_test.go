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
	m := &tableModel{linger: ticks("linger"), maxAge: ticks("max age"), capacity: rapid.IntRange(1, 4).Draw(t, "capacity")}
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
		tenure.WithClock(mock), tenure.WithLinger(m.linger), tenure.WithMaxAge(m.maxAge), tenure.WithRefreshAhead(m.ahead),
		tenure.WithCapacity(m.capacity), tenure.WithFailFast(), tenure.WithErrorHandler(func(error) {}),
	}
	if m.backoff {
		opts = append(opts, tenure.WithFailureBackoff(1, 1))
	}
	table := tenure.NewTable(func(int) tenure.Resource[int, error] {
		return tenure.ValidUntil(tenure.New(
			func(context.Context) (int, error) {
				if m.failure != nil {
					return 0, m.failure
				}
				opens++
				open.Store(opens, true)
				return opens, nil
			},
			func(_ context.Context, id int) error { open.Delete(id); return nil }),
			func(int) time.Time {
				if m.grants == nil {
					return time.Time{}
				}
				return mock.Now().Add(*m.grants)
			})
	}, opts...)

	// A delayed release is a hold that ends by itself.
	type hold struct {
		*modelled
		how        access
		handle     *tenure.Handle[int]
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
			if m.capacity == 4 && m.linger == 0 && !refreshes {
				h.delay = ticks("delay")
				r = tenure.DelayedRelease(r, h.delay, tenure.WithClock(mock))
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
			require.NoError(t, h.handle.Close())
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
		"outage": func(t *rapid.T) {
			m.failure, m.asks = choose(t, "failure", []error{nil, nil, errInjected}), nil
			if m.failure != nil && rapid.Bool().Draw(t, "asks for a pause") {
				m.asks = new(ticks("pause"))
				m.failure = tenure.RetryAfter(errInjected, *m.asks)
			}
		},
		"change the terms": func(t *rapid.T) { m.grants = choose(t, "validity", []*time.Duration{nil, new(2*ticks("ticks") - 2)}) },
		"advance": func(*rapid.T) {
			d := ticks("time")
			tenuretest.Advance(mock, d)
			m.now += d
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
