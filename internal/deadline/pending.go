package deadline

import (
	"sync"

	"github.com/tenure/tenure/internal/outcome"
)

// A Pending holds the failures that a part of a release will return when it ends. Whoever keeps a
// failure while waiting for something else keeps it here, so that an overrun can report it.
//
// The zero Pending is empty, and allocates nothing until the first failure. Its methods must not
// be called concurrently.
type Pending struct {
	failures *failures
	remove   func() // from the Deadline; nil if there is none
}

// failures is the half of a Pending that the Deadline reads, from another goroutine.
type failures struct {
	mu       sync.Mutex
	err      error
	reported bool
}

// Add adds err, which may be nil, under d, which may be nil too.
func (p *Pending) Add(d *Deadline, err error) {
	if err == nil {
		return
	}
	if p.failures == nil {
		p.failures = new(failures)
	}
	p.failures.mu.Lock()
	p.failures.err = outcome.Join(p.failures.err, err)
	p.failures.mu.Unlock()
	if p.remove == nil && d != nil {
		p.remove = d.add(p.failures.addTo)
	}
}

func (f *failures) addTo(s *status) {
	f.mu.Lock()
	defer f.mu.Unlock()
	s.failed = outcome.Join(s.failed, outcome.Unreported(f.err, nil))
	f.err, f.reported = outcome.Reported(f.err), true
}

// Take empties p and returns its failures. If an overrun has reported any, it says so, and those
// are marked; see [outcome.Reported].
func (p *Pending) Take() (reported bool, err error) {
	f := p.failures
	if f == nil {
		return false, nil
	}
	if p.remove != nil {
		p.remove()
	}
	*p = Pending{}
	f.mu.Lock()
	defer f.mu.Unlock()
	err, f.err = f.err, nil // an overrun that is under way may still come by
	return f.reported, err
}

// Close is Take for a caller who only passes the failures on.
func (p *Pending) Close() error {
	_, err := p.Take()
	return err
}
