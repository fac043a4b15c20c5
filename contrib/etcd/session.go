// Package etcd is a counting semaphore for a fleet of processes, as a tenure
// resource. With size 1 it is a mutex, or a leader election.
//
// Acquire a [Session] once for each process, get a [Semaphore] from it, and use
// its Permit or Slot like any other resource. Seats are granted first come, first
// served. A holder is cancelled, as for any loss (see [tenure.Watch]), only if etcd says
// that its lease or key is gone, its lease is not renewed in time, or the client is closed.
//
// A process that is paused cannot be cancelled in time. Whatever must never be
// written by a former holder has to check [Grant.Token].
//
// The key layout, the guarantees and their limits are in docs/etcd.md.
package etcd

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

var errSessionClosed = errors.New("etcd: the Session has been released")

// leaseLinger is how long a lease without permits is kept, and so how long the
// removal of a key is retried before the lease is left to expire instead.
const leaseLinger = time.Minute

// An Option adjusts a [Session].
type Option struct{ apply func(*Session) }

func mustHave(ok bool, message string) {
	if !ok {
		panic("etcd." + message)
	}
}

// WithTTL sets the lease's time to live, which is how long the seats of a crashed
// process stay taken. A renewal has nearly half of it to get through, and a holder
// is cancelled after four fifths at most. The default is 10 seconds. It is rounded up
// to whole seconds, and to etcd's minimum. It panics unless d is positive.
func WithTTL(d time.Duration) Option {
	mustHave(d > 0, "WithTTL: the duration must be positive")
	return Option{func(s *Session) { s.ttl = int64((d-1)/time.Second) + 1 }}
}

// WithTimeout bounds each request to etcd, the removal of a key or a lease, and the
// wait of a Slot for etcd's answer. Renewals of the lease are bounded by its TTL instead.
// The default is 3 seconds. It panics unless d is positive.
func WithTimeout(d time.Duration) Option {
	mustHave(d > 0, "WithTimeout: the duration must be positive")
	return Option{func(s *Session) { s.timeout = d }}
}

// WithPrefix sets where the keys are. The default is "/tenure". Processes share a
// semaphore only if they agree on it.
func WithPrefix(prefix string) Option {
	return Option{func(s *Session) { s.layout = layout(strings.TrimSuffix(prefix, "/")) }}
}

// WithErrorHandler sets where failures go that no holder is there to take, such
// as the loss of an idle lease. The default logs to slog.Default().
func WithErrorHandler(h func(error)) Option {
	mustHave(h != nil, "WithErrorHandler: nil function")
	return Option{func(s *Session) { s.options = []tenure.Option{tenure.WithErrorHandler(h)} }}
}

// A Session keeps one lease for all the permits of a process. It takes the lease
// when it is first needed, renews it, and replaces it if it is lost. It comes from
// [NewSession], and is safe for concurrent use.
//
// Calls about the lease, watches and background retries carry no context values, and
// so no caller's gRPC metadata. Set what every call needs on the client.
type Session struct {
	client  *clientv3.Client
	layout  layout
	ttl     int64 // seconds
	timeout time.Duration
	options []tenure.Option

	leases  *tenure.Table[tenure.Unit, *lease, error]
	streams streams
	closed  atomic.Bool
}

// NewSession returns a resource that makes a Session on client, which stays the
// caller's and must outlive it. Acquiring it does not call etcd. Its release
// revokes the lease, or leaves that to the last permit that is still held.
func NewSession(client *clientv3.Client, opts ...Option) tenure.Resource[*Session, error] {
	mustHave(client != nil, "NewSession: nil client")
	for _, o := range opts {
		mustHave(o.apply != nil, "NewSession: zero Option")
	}
	opts = append([]Option{WithTTL(10 * time.Second), WithTimeout(3 * time.Second), WithPrefix("/tenure")}, opts...)
	return tenure.Bind(scope.New(), func(owner *scope.Scope) tenure.Resource[*Session, error] {
		return tenure.New(func(context.Context) (*Session, error) {
			s := &Session{client: client}
			for _, o := range opts {
				o.apply(s)
			}
			s.leases = tenure.NewTable(s.newLease, append(s.options, tenure.WithScope(owner), tenure.WithLinger(leaseLinger))...)
			return s, nil
		}, func(_ context.Context, s *Session) error {
			s.closed.Store(true)
			return nil
		})
	})
}

// step is a resource that does something and has nothing to release.
func step[A any](f func(context.Context) (A, error)) tenure.Resource[A, error] {
	return tenure.New(f, func(context.Context, A) error { return nil })
}
