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
	"github.com/tenure/tenure/tenuretest"
)

// A cascadeModel says exactly which values are open in a stack of tables with WithCascade, when nothing
// blocks or fails. Each table has one key, which lingers for ever. The top level may be a Keep.
type cascadeModel struct {
	now, maxAge int // in seconds; only the bottom level has a maximum age
	keeps       bool
	current     []*cascaded // by level, or nil
	opens       []int       // by level
	held        []*cascaded
}

type valueID struct{ level, number int }

type cascaded struct {
	valueID
	on                    *cascaded // nil at the bottom
	opened                int
	replaced, invalidated bool
}

// ended reports whether v, or something below it, is invalidated or too old.
func (m *cascadeModel) ended(v *cascaded) bool {
	if v.on == nil {
		return v.invalidated || m.maxAge > 0 && m.now >= v.opened+m.maxAge
	}
	return v.invalidated || m.ended(v.on)
}

func (v *cascaded) due() bool { return v.on != nil && (v.on.replaced || v.on.due()) }

// open puts a new value in service. A refresh that is due waits for those that are due below.
func (m *cascadeModel) open(level int, isDue bool) {
	v := &cascaded{opened: m.now}
	if level > 0 {
		v.on = m.use(level - 1)
	}
	if isDue {
		v.on = m.current[level-1]
	}
	m.opens[level]++
	v.valueID = valueID{level, m.opens[level]}
	if old := m.current[level]; old != nil {
		old.replaced = true
	}
	m.current[level] = v
}

// use returns the value that a request gets, which is the old one if it sets off a refresh.
func (m *cascadeModel) use(level int) *cascaded {
	if m.current[level] == nil {
		m.open(level, false)
	}
	v := m.current[level]
	if v.due() {
		m.open(level, true)
	}
	return v
}

func (m *cascadeModel) invalidate(level int) {
	for _, v := range m.allOpen() {
		v.invalidated = v.invalidated || v.level == level
	}
}

// settle retires what has ended, and has the Keep do its work.
func (m *cascadeModel) settle() {
	for level, v := range m.current {
		if v != nil && m.ended(v) {
			m.current[level] = nil
		}
	}
	for top := len(m.current) - 1; m.keeps && (m.current[top] == nil || m.current[top].due()); {
		m.use(top)
	}
}

func (m *cascadeModel) allOpen() (all []*cascaded) {
	for _, v := range slices.Concat(m.current, m.held) {
		for ; v != nil && !slices.Contains(all, v); v = v.on {
			all = append(all, v)
		}
	}
	return all
}

func TestACascadeAndAKeepMatchTheirModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { rapid.SyncTest(t, checkCascade) })
}

func checkCascade(t *rapid.T) {
	m := &cascadeModel{maxAge: choose(t, "max age", []int{0, 5, 12}), keeps: rapid.Bool().Draw(t, "Keep"), current: make([]*cascaded, 2), opens: make([]int, 3)}
	mock, invariants := clock.NewMock(), watchTables(t)
	defer tenuretest.Advance(mock, 4*time.Hour)
	var open sync.Map
	var opens [3]int
	value := func(level int, below tenure.Resource[valueID, error]) tenure.Resource[valueID, error] {
		return tenure.Bind(below, func(valueID) tenure.Resource[valueID, error] {
			return tenure.New(func(context.Context) (valueID, error) {
				opens[level]++
				open.Store(valueID{level, opens[level]}, true)
				return valueID{level, opens[level]}, nil
			}, func(_ context.Context, id valueID) error { open.Delete(id); return nil })
		})
	}
	var tables []*tenure.Table[int, valueID, error]
	top := tenure.Return[error](valueID{})
	for level, option := range []tenure.Option{tenure.WithMaxAge(time.Duration(m.maxAge) * time.Second), tenure.WithCascade()} {
		r := value(level, top)
		table := tenure.NewTable(func(int) tenure.Resource[valueID, error] { return r }, option, tenure.WithLinger(time.Hour), tenure.WithClock(mock))
		tables, top = append(tables, table), table.Get(0)
	}
	if m.keeps {
		kept, err := tenure.Open(context.Background(), tenure.Keep(value(2, top), tenure.WithClock(mock)))
		require.NoError(t, err)
		defer kept.Close()
		m.current = append(m.current, nil)
	}

	var handles []*tenure.Handle[valueID]
	defer func() {
		for _, h := range handles {
			_ = h.Close()
		}
	}()
	levels := rapid.IntRange(0, 1)
	t.Repeat(map[string]func(*rapid.T){
		"hold while valid": func(t *rapid.T) {
			level := levels.Draw(t, "level")
			h, err := tenure.Open(context.Background(), tenure.WhileValid(tables[level].Get(0), tenure.WithClock(mock)))
			require.NoError(t, err)
			handles, m.held = append(handles, h), append(m.held, m.use(level))
		},
		"release": func(t *rapid.T) {
			i := slices.Index(handles, choose(t, "holder", handles))
			_ = handles[i].Close() // which reports the loss, if there was one
			handles, m.held = slices.Delete(handles, i, i+1), slices.Delete(m.held, i, i+1)
		},
		"refresh the bottom": func(t *rapid.T) {
			require.NoError(t, tables[0].Refresh(context.Background(), 0))
			if m.current[0] != nil {
				m.open(0, false)
			}
		},
		"invalidate": func(t *rapid.T) {
			level := levels.Draw(t, "level")
			tables[level].Invalidate(0)
			m.invalidate(level)
		},
		"": func(t *rapid.T) {
			synctest.Wait()
			m.settle()
			tenuretest.Advance(mock, time.Second) // or Keep would pause between values that end at once
			synctest.Wait()
			m.now++
			m.settle()

			require.NoError(t, invariants())
			var got, want []valueID
			open.Range(func(id, _ any) bool { got = append(got, id.(valueID)); return true })
			for _, v := range m.allOpen() {
				want = append(want, v.valueID)
			}
			require.ElementsMatch(t, want, got)
			for i, h := range handles {
				require.Equal(t, m.held[i].valueID, h.Value())
				require.Equal(t, m.ended(m.held[i]), h.Err() != nil)
			}
		},
	})
}
