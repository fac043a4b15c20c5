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

// A lease is one etcd lease, and the tasks that end with it: its renewal, and the
// removal of keys that etcd could not be told about in time. If the renewal fails,
// the lease is lost, and with it every permit.
type lease struct {
	*Session
	id    clientv3.LeaseID
	tasks *scope.Scope

	alive    context.Context // ends when the lease is given up for lost
	kill     context.CancelCauseFunc
	serials  serials
	fence    atomic.Int64  // the last version seen of the fence key
	retrying chan struct{} // a lock, held while a delete that etcd refused is tried again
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
		l := &lease{Session: s, retrying: make(chan struct{}, 1)}
		l.alive, l.kill = context.WithCancelCause(context.Background())
		granted, err := tenure.Hold(ctx, f, tenure.New(l.grant, l.revoke))
		if err != nil {
			return nil, err
		}
		l.tasks, err = tenure.Hold(ctx, f, scope.New())
		if err != nil {
			return nil, err
		}
		// Released first, since a scope would wait for tasks that never end.
		_, err = tenure.Hold(ctx, f, tenure.New(
			func(context.Context) (*scope.Scope, error) {
				return l.tasks, l.tasks.Spawn(func(ctx context.Context) error { return l.keepAlive(anonymous{ctx}, granted) })
			},
			func(_ context.Context, tasks *scope.Scope) error { tasks.Stop(); return nil }))
		return l, err
	})
}

func (l *lease) grant(ctx context.Context) (t term, err error) {
	err = l.persist(anonymous{ctx}, func(ctx context.Context) error {
		sent := time.Now()
		granted, err := l.client.Grant(ctx, l.ttl) // if the reply is lost, an empty lease expires
		if err == nil {
			l.id, t = granted.ID, term{sent, time.Duration(granted.TTL) * time.Second}
		}
		return err
	})
	if err != nil {
		return t, fmt.Errorf("etcd: taking a lease: %w", err)
	}
	return t, nil
}

// lose gives the lease up, and returns the first cause for which it was. Newcomers
// get another lease without waiting for the holders of this one.
func (l *lease) lose(cause error) error {
	l.leases.InvalidateIf(tenure.Unit{}, func(current *lease) bool { return current == l })
	l.kill(cause)
	return context.Cause(l.alive)
}

func (l *lease) revoke(ctx context.Context, _ term) error {
	ctx, cancel := context.WithTimeout(anonymous{ctx}, l.timeout)
	defer cancel()
	err := l.persist(ctx, func(ctx context.Context) error {
		_, err := l.client.Revoke(ctx, l.id)
		return err
	})
	if err == nil || errors.Is(err, rpctypes.ErrLeaseNotFound) || l.alive.Err() != nil {
		return nil // revoking a lost lease only saves others the wait
	}
	return fmt.Errorf("etcd: the lease was not revoked, and is left to expire: %w", err)
}
