package limit

import (
	"sync"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

// A Mutex is a lock that is held as a resource. It is not reentrant. The zero
// Mutex is unlocked; it must not be copied.
type Mutex struct {
	once sync.Once
	sem  *Semaphore
}

func (m *Mutex) semaphore() *Semaphore {
	m.once.Do(func() { m.sem = NewSemaphore(1) })
	return m.sem
}

// Permit is the resource that holds m, and waits for it.
func (m *Mutex) Permit() tenure.Resource[deferred.Unit, error] { return m.semaphore().Permit(1) }

// Slot is like Permit, but is refused with [ErrFull] if it would have to wait.
func (m *Mutex) Slot() tenure.Resource[deferred.Unit, error] { return m.semaphore().Slot(1) }
