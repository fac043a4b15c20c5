package proptest

import (
	"cmp"
	"maps"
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

	open   []*modelled
	uses   int
	paused map[int]time.Duration // until when
	stats  tenure.Stats
}

type modelled struct {
	key, id, holders int
	end, refreshAt   time.Duration
	retired          bool
	lastUse          *modelledUse // shared by a value and its refreshes
}

type modelledUse struct {
	at     time.Duration
	number int
}

func (m *tableModel) use() modelledUse {
	m.uses++
	return modelledUse{m.now, m.uses}
}

func (m *tableModel) expired(a *modelled) bool { return m.now >= a.end }

// sweep closes what is to be closed by now.
func (m *tableModel) sweep() {
	held := map[*modelledUse]bool{}
	for _, a := range m.open {
		held[a.lastUse] = held[a.lastUse] || a.holders > 0
	}
	m.open = slices.DeleteFunc(m.open, func(a *modelled) bool {
		kept := m.now-a.lastUse.at < m.linger || held[a.lastUse]
		return a.holders == 0 && (a.retired || m.expired(a) || !kept)
	})
	maps.DeleteFunc(m.paused, func(_ int, until time.Duration) bool { return m.now >= until })
}

func (m *tableModel) current(key int) *modelled {
	i := slices.IndexFunc(m.open, func(a *modelled) bool { return a.key == key && !a.retired && !m.expired(a) })
	if i < 0 {
		return nil
	}
	return m.open[i]
}

func (m *tableModel) acquire(key int, mayOpen bool) (*modelled, error) {
	a := m.current(key)
	switch {
	case a != nil:
		a.holders++
		m.stats.Joins++
		if mayOpen {
			m.refreshAhead(a)
		}
		return a, nil
	case !mayOpen:
		return nil, tenure.ErrNotOpen
	case m.paused[key] > m.now:
		m.stats.Rejections++
		return nil, errInjected
	}
	a, err := m.attempt(key, nil, false)
	if err == nil {
		a.holders, a.lastUse = 1, new(modelledUse)
	}
	return a, err
}

func (m *tableModel) refreshAhead(a *modelled) {
	switch {
	case m.now < a.refreshAt:
	case m.paused[a.key] > m.now:
		a.refreshAt = m.paused[a.key]
	default:
		a.refreshAt = m.now + max(m.ahead/4, 1)
		_ = m.replace(a, true)
	}
}

// makeRoom evicts, if it must, but not old. A background refresh leaves busy keys alone.
func (m *tableModel) makeRoom(old *modelled, background bool) bool {
	if len(m.open) < m.capacity {
		return true
	}
	idle := slices.DeleteFunc(slices.Clone(m.open), func(a *modelled) bool {
		return a.holders > 0 || a == old || background && m.now-a.lastUse.at < m.ahead
	})
	if len(idle) == 0 {
		return false
	}
	victim := slices.MinFunc(idle, func(a, b *modelled) int { return cmp.Compare(a.lastUse.number, b.lastUse.number) })
	m.open = slices.DeleteFunc(m.open, func(a *modelled) bool { return a == victim })
	m.stats.Evictions++
	return true
}

// attempt opens key. old is the value that this is to replace, or nil.
func (m *tableModel) attempt(key int, old *modelled, background bool) (*modelled, error) {
	hasRoom := m.makeRoom(old, background)
	if !hasRoom {
		m.stats.Failures++
		return nil, limit.ErrFull
	}
	if m.failing {
		m.stats.Failures++
		if m.backoff && !background {
			m.paused[key] = m.now + 1
			m.stats.Backoffs++
		}
		return nil, errInjected
	}
	m.stats.Opens++
	a := &modelled{key: key, id: int(m.stats.Opens), end: m.now + cmp.Or(m.maxAge, time.Hour)}
	a.refreshAt = a.end - m.ahead
	m.open = append(m.open, a)
	return a, nil
}

func (m *tableModel) refresh(key int) error {
	delete(m.paused, key)
	if old := m.current(key); old != nil {
		return m.replace(old, false)
	}
	return nil
}

func (m *tableModel) replace(old *modelled, background bool) error {
	a, err := m.attempt(old.key, old, background)
	if err != nil {
		return err
	}
	m.stats.Refreshes++
	a.lastUse, old.retired = old.lastUse, true
	if old.holders > 0 {
		*a.lastUse = m.use()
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
	a.holders--
	if a.holders == 0 {
		*a.lastUse = m.use()
	}
}
