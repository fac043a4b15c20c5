package proptest

import (
	"slices"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
)

// A tableModel says exactly which activations a table has, when nothing blocks.
type tableModel struct {
	now, linger, maxAge, ahead time.Duration
	capacity                   int
	backoff                    bool // with pauses of one tick, which leaves no room for jitter
	failing                    bool // every open

	open   []*modelled // in the order in which they were last released
	paused map[int]bool
	stats  tenure.Stats
}

type modelled struct {
	key, id, holders int
	born, used, due  time.Duration
	retired          bool
	replaced         *modelled
}

// holdsOn reports whether a, or anything that it replaced, has a holder.
func (a *modelled) holdsOn() bool { return a != nil && (a.holders > 0 || a.replaced.holdsOn()) }

func (m *tableModel) aged(a *modelled) bool { return m.maxAge > 0 && m.now-a.born >= m.maxAge }

func (m *tableModel) sweep() {
	m.open = slices.DeleteFunc(m.open, func(a *modelled) bool {
		kept := m.now-a.used < m.linger || m.linger == 0 && a.replaced.holdsOn()
		return a.holders == 0 && (a.retired || m.aged(a) || !kept)
	})
}

func (m *tableModel) advance(d time.Duration) {
	if m.now += d; d > 0 {
		clear(m.paused)
	}
}

func (m *tableModel) current(key int) *modelled {
	if i := slices.IndexFunc(m.open, func(a *modelled) bool { return a.key == key && !a.retired }); i >= 0 {
		return m.open[i]
	}
	return nil
}

func (m *tableModel) acquire(key int, mayOpen bool) (*modelled, error) {
	a := m.current(key)
	if a != nil && !m.aged(a) {
		a.holders++
		if m.stats.Joins++; mayOpen && m.ahead > 0 && m.now >= a.due {
			if a.due = m.now + max(m.ahead/4, 1); !m.paused[key] {
				_ = m.replace(a)
			}
		}
		return a, nil
	}
	if a != nil {
		a.retired = true
	}
	switch {
	case !mayOpen:
		return nil, tenure.ErrNotOpen
	case m.paused[key]:
		m.stats.Rejections++
		return nil, errInjected
	}
	a, err := m.attempt(key, nil)
	if err == nil {
		a.holders++
	}
	return a, err
}

// attempt opens key, without evicting spared.
func (m *tableModel) attempt(key int, spared *modelled) (*modelled, error) {
	if len(m.open) == m.capacity {
		i := slices.IndexFunc(m.open, func(a *modelled) bool { return a.holders == 0 && a != spared })
		if i < 0 {
			m.stats.Failures++
			return nil, limit.ErrFull
		}
		m.open = slices.Delete(m.open, i, i+1)
		m.stats.Evictions++
	}
	if m.failing {
		if m.stats.Failures++; m.backoff {
			m.paused[key] = true
			m.stats.Backoffs++
		}
		return nil, errInjected
	}
	m.stats.Opens++
	a := &modelled{key: key, id: int(m.stats.Opens), born: m.now, used: m.now, due: m.now + m.maxAge - m.ahead}
	m.open = append(m.open, a)
	return a, nil
}

func (m *tableModel) refresh(key int) error {
	delete(m.paused, key)
	if old := m.current(key); old != nil {
		return m.replace(old)
	}
	return nil
}

func (m *tableModel) replace(old *modelled) error {
	a, err := m.attempt(old.key, old)
	if err != nil {
		return err
	}
	m.stats.Refreshes++
	a.replaced = old
	if old.retired = true; old.holders == 0 { // the new value takes over its last use
		a.used, m.open = old.used, m.open[:len(m.open)-1]
		m.open[slices.Index(m.open, old)] = a
	}
	return nil
}

func (m *tableModel) invalidate(key int) {
	delete(m.paused, key)
	if a := m.current(key); a != nil {
		a.retired = true
	}
}

func (m *tableModel) release(a *modelled) {
	a.holders, a.used = a.holders-1, m.now
	m.open = append(slices.DeleteFunc(m.open, func(other *modelled) bool { return other == a }), a)
}
