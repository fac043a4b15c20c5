package etcd

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

var (
	errLeaseGone  = errors.New("etcd: the lease has expired or was revoked")
	errNotRenewed = errors.New("etcd: the lease could not be renewed in time")
)

// A lease is one etcd lease, and the tasks that end with it: its renewal, and the
// removal of keys that etcd could not be told about in time. If one of them fails,
// the lease is lost, and with it every permit.
type lease struct {
	*Session
	id    clientv3.LeaseID
	tasks *scope.Scope

	alive   context.Context // ends when the lease is given up for lost
	kill    context.CancelCauseFunc
	serials serials
	fence   atomic.Int64 // the last version seen of the fence key
}

// serials numbers the keys of a lease, and uses the numbers again. etcd keeps every
// deleted key in its index until the next compaction, and each read of a queue would
// step over all of them.
type serials struct {
	mu   sync.Mutex
	last uint64
	free []uint64
}

func (s *serials) take() (serial uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := len(s.free); n > 0 {
		serial, s.free = s.free[n-1], s.free[:n-1]
		return serial
	}
	s.last++
	return s.last
}

func (s *serials) put(serial uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free = append(s.free, serial)
}

func (s *Session) newLease(tenure.Unit) tenure.Resource[*lease, error] {
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (_ *lease, err error) {
		l := &lease{Session: s}
		l.alive, l.kill = context.WithCancelCause(context.Background())
		granted, err := tenure.Hold(ctx, f, tenure.New(l.grant, l.revoke))
		if err != nil {
			return nil, err
		}
		if l.tasks, err = tenure.Hold(ctx, f, scope.New()); err != nil {
			return nil, err
		}
		// Released first, since a scope would wait for tasks that never end.
		_, err = tenure.Hold(ctx, f, tenure.New(
			func(context.Context) (*scope.Scope, error) {
				return l.tasks, errors.Join(l.tasks.Spawn(l.awaitLoss), l.tasks.Spawn(granted.keepAlive))
			},
			func(_ context.Context, tasks *scope.Scope) error { tasks.Stop(); return nil }))
		return l, err
	})
}

// A term is one grant or renewal of a lease. It counts from when the request was
// sent, which is before etcd started its own count. The client's KeepAlive counts
// from the reply, which may be after etcd has given the seats away.
type term struct {
	*lease
	sent time.Time
	ttl  time.Duration
}

// safe returns how much longer holders may go on. The last fifth of the term is
// left for them to stop, and for clocks that run at different rates.
func (t term) safe() time.Duration { return t.ttl - t.ttl/5 - time.Since(t.sent) }

func (l *lease) grant(ctx context.Context) (t term, err error) {
	err = l.persist(ctx, l.timeout, func(ctx context.Context) error {
		sent := time.Now()
		granted, err := l.client.Grant(ctx, l.ttl) // if the reply is lost, an empty lease expires
		if err == nil {
			l.id, t = granted.ID, term{l, sent, time.Duration(granted.TTL) * time.Second}
		}
		return err
	})
	if err != nil {
		return t, fmt.Errorf("etcd: taking a lease: %w", err)
	}
	return t, nil
}

func (t term) keepAlive(ctx context.Context) error {
	l := t.lease
	deadline := time.AfterFunc(t.safe(), func() { l.lose(errNotRenewed) })
	defer deadline.Stop()
	for pause(ctx, t.ttl/3-time.Since(t.sent)) {
		err := l.persist(ctx, min(l.timeout, t.ttl/6), func(ctx context.Context) error {
			sent := time.Now()
			renewed, err := l.client.KeepAliveOnce(ctx, l.id)
			if err == nil {
				t.sent, t.ttl = sent, time.Duration(renewed.TTL)*time.Second
			} else if errors.Is(err, context.DeadlineExceeded) {
				l.streams.distrust() // renewals go round the endpoints, so this is how a silent one shows
			}
			return err
		})
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			l.lose(errLeaseGone)
			return nil
		case err != nil:
			l.lose(fmt.Errorf("etcd: renewing the lease: %w", err))
			return nil
		default:
			deadline.Reset(t.safe())
		}
	}
	return nil
}

// lose gives the lease up. Newcomers get another without waiting for its holders.
func (l *lease) lose(cause error) {
	l.leases.InvalidateIf(tenure.Unit{}, func(current *lease) bool { return current == l })
	l.kill(cause)
}

func (l *lease) awaitLoss(ctx context.Context) error {
	select {
	case <-l.alive.Done():
		return context.Cause(l.alive)
	case <-ctx.Done():
		return nil
	}
}

func (l *lease) revoke(ctx context.Context, _ term) error {
	ctx, cancel := context.WithTimeout(ctx, l.timeout)
	defer cancel()
	err := l.persist(ctx, l.timeout, func(ctx context.Context) error {
		_, err := l.client.Revoke(ctx, l.id)
		return err
	})
	if err == nil || errors.Is(err, rpctypes.ErrLeaseNotFound) || l.alive.Err() != nil {
		return nil // revoking a lost lease only saves others the wait
	}
	return fmt.Errorf("etcd: the lease was not revoked, and is left to expire: %w", err)
}
