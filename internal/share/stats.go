package share

import "time"

// Stats is the representation of tenure.Stats, which documents it.
type Stats struct {
	Opening, Active, Idle, Closing, Waiting int
	Opens, Joins, Failures, Evictions       uint64
	Waited                                  time.Duration
}

// Stats visits every key to collect its joins, without holding the mutex.
func (t *Table[K, A, E]) Stats() Stats {
	t.index.each((*entry[K, A, E]).collectJoins)
	t.mu.Lock()
	defer t.mu.Unlock()
	return Stats{
		Opening:   t.census[opening],
		Active:    t.census[held],
		Idle:      t.census[idle],
		Closing:   t.census[closing],
		Waiting:   t.waiting,
		Opens:     t.opens,
		Joins:     t.joins.Load(),
		Failures:  t.failures,
		Evictions: t.evictions,
		Waited:    time.Duration(t.waited.Load()),
	}
}
