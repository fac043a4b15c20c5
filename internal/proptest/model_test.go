package proptest

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
)

// A tableModel says exactly which activations a table has, when nothing blocks.
type tableModel struct {
	now, maxAge, ahead time.Duration
	linger             [4]time.Duration // by key
	capacity           int
	backoff            bool // with pauses of one tick, which leaves no room for jitter

	// What the next opens do.
	failure error          // or nil for success
	asks    *time.Duration // the pause that the failure asks for, or nil
	grants  *time.Duration // how long a value is valid, or nil for ever
	wants   *time.Duration // after how long it wants a refresh, or nil
	leases  bool           // its expiry is that of a lease, which is renewed until it is leaseMax old

	open   []*modelled
	uses   int
	paused map[int]time.Duration // until when
	stats  tenure.Stats
}

type modelled struct {
	key, id      int
	users, peeks int
	retired      bool
	invalidated  bool
	lastUse      *modelledUse // shared by a value and its refreshes
	modelledTerm
}

type modelledUse struct {
	at     time.Duration
	number int
}

func (a *modelled) held() bool { return a.users+a.peeks > 0 }

func (m *tableModel) use() modelledUse {
	m.uses++
	return modelledUse{m.now, m.uses}
}

func (m *tableModel) expired(a *modelled) bool { return m.now >= a.end }

// lingers reports whether a was used lately, or a value that it has replaced is still held.
func (m *tableModel) lingers(a *modelled) bool {
	return m.now-a.lastUse.at < m.linger[a.key] ||
		slices.ContainsFunc(m.open, func(old *modelled) bool { return old != a && old.lastUse == a.lastUse && old.held() })
}

// sweep closes what is to be closed by now.
func (m *tableModel) sweep() {
	m.open = slices.DeleteFunc(slices.Clone(m.open), func(a *modelled) bool { return !a.held() && (a.retired || m.expired(a) || !m.lingers(a)) })
	maps.DeleteFunc(m.paused, func(_ int, until time.Duration) bool { return m.now >= until })
}

func (m *tableModel) current(key int) *modelled {
	i := slices.IndexFunc(m.open, func(a *modelled) bool { return a.key == key && !a.retired && !m.expired(a) })
	if i < 0 {
		return nil
	}
	return m.open[i]
}

// An access is a way to ask for a key.
type access string

const (
	get       access = "Get"
	getIfOpen access = "GetIfOpen"
	peek      access = "Peek"
)

func (m *tableModel) acquire(key int, how access) (*modelled, error) {
	a := m.current(key)
	switch {
	case a != nil && how == peek && a.users == 0 && !m.lingers(a):
		return nil, tenure.ErrNotOpen
	case a != nil:
		m.stats.Joins++
		if how == peek {
			a.peeks++
			return a, nil
		}
		a.users++
		if how == get {
			m.refreshAhead(a)
		}
		return a, nil
	case how != get:
		return nil, tenure.ErrNotOpen
	case m.paused[key] > m.now:
		m.stats.Rejections++
		return nil, errInjected
	}
	a, err := m.attempt(key, nil, false)
	if err == nil {
		a.users = 1
	}
	return a, err
}

func (m *tableModel) release(a *modelled, how access) {
	if how == peek {
		a.peeks--
		return
	}
	a.users--
	if a.users == 0 {
		*a.lastUse = m.use()
	}
}

// makeRoom evicts, if it must, but not old. A background refresh leaves busy keys alone.
func (m *tableModel) makeRoom(old *modelled, background bool) bool {
	if len(m.open) < m.capacity {
		return true
	}
	idle := slices.DeleteFunc(slices.Clone(m.open), func(a *modelled) bool {
		return a.held() || a == old || background && m.now-a.lastUse.at < cmp.Or(old.window, time.Minute)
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
	if m.failure != nil {
		m.fail(key, background)
		return nil, errInjected
	}
	m.stats.Opens++
	a := &modelled{key: key, id: int(m.stats.Opens), lastUse: new(modelledUse)}
	m.setLifetime(a, old)
	m.open = append(m.open, a)
	return a, nil
}

func (m *tableModel) fail(key int, background bool) {
	m.stats.Failures++
	var pause time.Duration
	if m.asks != nil {
		pause = *m.asks
	} else if m.backoff && !background {
		pause = 1
	}
	if pause > 0 {
		m.paused[key] = m.now + pause
		m.stats.Backoffs++
	}
}

func (m *tableModel) replace(old *modelled, background bool) error {
	a, err := m.attempt(old.key, old, background)
	if err != nil {
		return err
	}
	if m.expired(a) {
		return errors.New("already expired")
	}
	m.stats.Refreshes++
	a.lastUse, old.retired = old.lastUse, true
	if old.users > 0 {
		*a.lastUse = m.use()
	}
	return nil
}

func (m *tableModel) refresh(key int) error {
	delete(m.paused, key)
	if old := m.current(key); old != nil {
		return m.replace(old, false)
	}
	return nil
}

func (m *tableModel) refreshIf(key int) error {
	old := m.current(key)
	switch {
	case old == nil:
		return nil
	case m.paused[key] > m.now:
		m.stats.Rejections++
		return errInjected
	}
	return m.replace(old, false)
}

func (m *tableModel) invalidate(key int) {
	delete(m.paused, key)
	for _, a := range m.open {
		if a.key == key {
			a.retired, a.invalidated = true, true
		}
	}
}
