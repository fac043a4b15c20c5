package proptest

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/tenuretest"
)

// A tableModel says exactly which activations a table has, when nothing blocks.
type tableModel struct {
	now, linger, maxAge time.Duration
	capacity            int
	open                []*modelled // in the order in which they were last released
	stats               tenure.Stats
}

type modelled struct {
	key, id, holders int
	born, used       time.Duration
	retired          bool
}

func (m *tableModel) aged(a *modelled) bool { return m.maxAge > 0 && m.now-a.born >= m.maxAge }

func (m *tableModel) sweep() {
	m.open = slices.DeleteFunc(m.open, func(a *modelled) bool {
		return a.holders == 0 && (a.retired || m.aged(a) || m.now-a.used >= m.linger)
	})
}

// acquire returns nil if the table is full.
func (m *tableModel) acquire(key int) *modelled {
	for _, a := range m.open {
		if a.key == key && !a.retired && !m.aged(a) {
			a.holders++
			m.stats.Joins++
			return a
		}
	}
	if len(m.open) == m.capacity {
		i := slices.IndexFunc(m.open, func(a *modelled) bool { return a.holders == 0 })
		if i < 0 {
			m.stats.Failures++
			return nil
		}
		m.open = slices.Delete(m.open, i, i+1)
		m.stats.Evictions++
	}
	m.stats.Opens++
	a := &modelled{key: key, id: int(m.stats.Opens), holders: 1, born: m.now}
	m.open = append(m.open, a)
	return a
}

func (m *tableModel) release(a *modelled) {
	a.holders, a.used = a.holders-1, m.now
	m.open = append(slices.DeleteFunc(m.open, func(other *modelled) bool { return other == a }), a)
}

func TestATableMatchesItsModelToTheInstant(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { rapid.SyncTest(t, checkTable) })
}

func checkTable(t *rapid.T) {
	ticks := func(label string) time.Duration { return time.Duration(rapid.IntRange(0, 6).Draw(t, label)) }
	m := &tableModel{linger: ticks("linger"), maxAge: ticks("max age"), capacity: rapid.IntRange(1, 4).Draw(t, "capacity")}
	mock, opens := clock.NewMock(), 0
	var open sync.Map
	table := tenure.NewTable(func(int) tenure.Resource[int, error] {
		return tenure.New(
			func(context.Context) (int, error) { opens++; open.Store(opens, true); return opens, nil },
			func(_ context.Context, id int) error { open.Delete(id); return nil })
	}, tenure.WithClock(mock), tenure.WithLinger(m.linger), tenure.WithMaxAge(m.maxAge), tenure.WithCapacity(m.capacity), tenure.WithFailFast())

	// A delayed release is a hold that ends by itself.
	type hold struct {
		*modelled
		handle     *tenure.Handle[int]
		delay, due time.Duration
	}
	var holds, delayed []*hold
	keys := rapid.IntRange(0, 3)
	defer tenuretest.Advance(mock, time.Hour)
	t.Repeat(map[string]func(*rapid.T){
		"acquire": func(t *rapid.T) {
			key, h := keys.Draw(t, "key"), new(hold)
			r := table.Get(key)
			// With room for every key, the order of releases that fall due together cannot matter.
			if m.capacity == 4 && m.linger == 0 {
				h.delay = ticks("delay")
				r = tenure.DelayedRelease(r, h.delay, tenure.WithClock(mock))
			}
			var err error
			h.handle, err = tenure.Open(context.Background(), r)
			if h.modelled = m.acquire(key); h.modelled == nil {
				require.ErrorIs(t, err, limit.ErrFull)
				return
			}
			require.NoError(t, err)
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
			for _, a := range m.open {
				a.retired = a.retired || a.key == key
			}
		},
		"advance": func(*rapid.T) {
			d := ticks("time")
			tenuretest.Advance(mock, d)
			m.now += d
		},
		"": func(t *rapid.T) {
			synctest.Wait()
			delayed = slices.DeleteFunc(delayed, func(h *hold) bool {
				if h.due <= m.now {
					m.release(h.modelled)
				}
				return h.due <= m.now
			})
			m.sweep()
			var got, want []int
			open.Range(func(id, _ any) bool { got = append(got, id.(int)); return true })
			stats := m.stats
			for _, a := range m.open {
				if want = append(want, a.id); a.holders > 0 {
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
