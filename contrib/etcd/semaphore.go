package etcd

import (
	"context"
	"errors"
	"fmt"
	"math"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
)

// ErrSizeMismatch is matched by the refusal of a request whose semaphore is held or
// awaited under another size. The size can change once nobody uses the name.
var ErrSizeMismatch = errors.New("etcd: processes disagree on the size of a semaphore")

// A Grant is the value of a permit.
type Grant struct {
	// Token is a fencing token: it is greater than that of every request that joined
	// the queue earlier. It is the revision at which the permit's key was created.
	Token int64
}

// A Semaphore has a number of seats for a whole fleet. It is safe for concurrent
// use, and not reentrant: each acquisition takes seats of its own.
type Semaphore struct {
	session *Session
	name    string
	size    int64
	queue   string // the prefix of its keys
}

// Semaphore returns the semaphore with the given name, which may be any string. It
// does not call etcd. It panics if size is negative.
func (s *Session) Semaphore(name string, size int64) *Semaphore {
	mustHave(s.client != nil, "Session: not made by NewSession")
	mustHave(size >= 0, "Session.Semaphore: negative size")
	return &Semaphore{s, name, size, s.layout.queue(name, size)}
}

// Permit is the resource that holds n seats, and waits its turn for them until its
// context ends, also while etcd is unreachable. If it loses its place in the queue
// it fails with the loss. A request that could never fit is refused at once.
//
// The release, and that of a cancelled waiter, waits for etcd for the session's
// timeout, and as long again if it also ends the lease. If etcd has not confirmed it
// by then, it returns an error and goes on in the background.
func (s *Semaphore) Permit(n int64) tenure.Resource[Grant, error] {
	return tenure.Bind(tenure.Watch(s.ticket(n), watchKey), func(t *ticket) tenure.Resource[Grant, error] {
		return step(t.awaitTurn)
	})
}

// Slot is like Permit, but is refused with [limit.ErrFull] if it would have to wait.
// If etcd does not answer within the session's timeout, the error matches
// context.DeadlineExceeded; withdrawing the request can take as long again.
func (s *Semaphore) Slot(n int64) tenure.Resource[Grant, error] {
	// Looking first keeps a full semaphore from costing two writes for each refusal.
	look := step(func(ctx context.Context) (tenure.Unit, error) {
		if err := s.check(n); err != nil {
			return tenure.Unit{}, err
		}
		response, err := s.session.commit(ctx, s.lastInQueue(0))
		if err != nil {
			return tenure.Unit{}, fmt.Errorf("etcd: reading semaphore %q: %w", s.name, err)
		}
		left, err := seatsLeft(s.size, response.Responses[0].GetResponseRange().Kvs)
		if err == nil && left < n {
			err = limit.ErrFull
		}
		return tenure.Unit{}, err
	})
	queued := tenure.Bind(look, func(tenure.Unit) tenure.Resource[*ticket, error] { return tenure.Watch(s.ticket(n), watchKey) })
	return tenure.Timeout(tenure.Bind(queued, func(t *ticket) tenure.Resource[Grant, error] {
		if !t.first.entitled {
			return tenure.Fail[Grant](limit.ErrFull)
		}
		return step(t.awaitTurn)
	}), s.session.timeout)
}

func (s *Semaphore) check(n int64) error {
	switch {
	case n < 1 || n > s.size:
		return fmt.Errorf("etcd: a request for %d can never fit semaphore %q of size %d", n, s.name, s.size)
	case s.session.closed.Load():
		return errSessionClosed
	}
	return nil
}

// ticket is a place in the queue. The shared lease may turn out to be dead, and
// until there is a place to lose, it is no harm to start again on a new one.
func (s *Semaphore) ticket(n int64) tenure.Resource[*ticket, error] {
	mustHave(s.session != nil, "Semaphore: not made by Session.Semaphore")
	return tenure.Retry(tenure.Do(func(ctx context.Context, f *tenure.Frame) (*ticket, error) {
		if err := s.check(n); err != nil {
			return nil, err
		}
		l, err := tenure.Hold(ctx, f, s.session.leases.Get(tenure.Unit{}))
		if err != nil {
			return nil, err
		}
		t, err := tenure.Hold(ctx, f, tenure.Bracket(func(context.Context) (*ticket, error) {
			serial := l.serials.take()
			return &ticket{Semaphore: s, lease: l, seats: n, serial: serial, key: ticketKey(s.queue, l.id, serial)}, nil
		}, withdraw))
		if err != nil {
			return nil, err
		}
		return t, t.enqueue(ctx)
	}), tenure.RetryPolicy{
		Backoff: tenure.Exponential(3, 0, 0),
		If:      func(err error) bool { return errors.Is(err, errLeaseGone) || errors.Is(err, errNotRenewed) },
	})
}

// lastInQueue reads the keys created up to a revision, or all if that is zero, the
// newest first. It reads enough of them to tell whether they need more than the size.
func (s *Semaphore) lastInQueue(revision int64) clientv3.Op {
	return clientv3.OpGet(s.queue, clientv3.WithPrefix(), clientv3.WithMaxCreateRev(revision),
		clientv3.WithSort(clientv3.SortByCreateRevision, clientv3.SortDescend), clientv3.WithLimit(min(s.size, math.MaxInt64-2)+2))
}
