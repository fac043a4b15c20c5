package etcd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
)

// The only reasons to give a lease up.
var (
	errLeaseGone    = errors.New("etcd: the lease has expired or was revoked")
	errNotRenewed   = errors.New("etcd: the lease could not be renewed in time")
	errClientClosed = errors.New("etcd: the client is closed")
)

// A term is one grant or renewal of a lease. It counts from when the request was
// sent, which is before etcd started its own count. The client's KeepAlive counts
// from the reply, which may be after etcd has given the seats away.
type term struct {
	sent time.Time
	ttl  time.Duration
}

// renewAt returns when the next renewal is due.
func (t term) renewAt() time.Time { return t.sent.Add(t.ttl / 3) }

// patience is how long a renewal may go unanswered before another is sent.
func (t term) patience() time.Duration { return t.ttl / 10 }

// deadline returns when holders are cancelled. The last fifth of the term is left
// for them to stop, and for clocks that run at different rates.
func (t term) deadline() time.Time { return t.sent.Add(t.ttl - t.ttl/5) }

// A renewal is one request to renew the lease.
type renewal struct {
	term   // ttl is set before the renewal is sent on renewer.replies
	err    error
	cancel context.CancelFunc
}

// A renewer keeps a lease alive. Only the goroutine of keepAlive uses its fields.
//
// A renewal has no timeout of its own. A slow etcd looks the same as a silent member,
// and with a timeout no renewal would ever get through to the slow one. Instead another
// renewal is sent beside the first, and any reply counts.
type renewer struct {
	*lease
	current term
	due     time.Time // of the next renewal
	backoff func() time.Duration
	failure error // the last one in the current term

	pending []*renewal // the oldest first
	replies chan *renewal
	calls   sync.WaitGroup
}

// keepAlive renews the lease until ctx ends, or returns why the lease is lost.
func (l *lease) keepAlive(ctx context.Context, granted term) error {
	r := &renewer{lease: l, current: granted, due: granted.renewAt(), backoff: backoff(), replies: make(chan *renewal)}
	defer r.calls.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for {
		select {
		case <-time.After(time.Until(r.due)):
			// With a password, a renewal is a login and then a stream, each on the next endpoint.
			// Of two endpoints, every stream would get the same one, which may be the one that
			// fails. So further tries go in pairs, whose streams get different endpoints.
			if r.client.Username != "" && (r.failure != nil || len(r.pending) > 0) {
				r.send(ctx)
			}
			r.send(ctx)
		case reply := <-r.replies:
			if errors.Is(reply.err, rpctypes.ErrLeaseNotFound) {
				return l.lose(errLeaseGone)
			}
			r.receive(reply)
		case <-time.After(time.Until(r.current.deadline())):
			if r.failure != nil {
				return l.lose(fmt.Errorf("%w (last error: %w)", errNotRenewed, r.failure))
			}
			return l.lose(errNotRenewed)
		case <-l.client.Ctx().Done():
			return l.lose(errClientClosed)
		case <-l.alive.Done():
			return context.Cause(l.alive)
		case <-ctx.Done():
			return nil
		}
	}
}

func (r *renewer) send(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	request := &renewal{term: term{sent: time.Now()}, cancel: cancel}
	r.pending, r.due = append(r.pending, request), request.sent.Add(r.current.patience())
	r.calls.Go(func() {
		defer cancel()
		request.ttl, request.err = r.renewOnce(ctx)
		select {
		case r.replies <- request:
		case <-ctx.Done():
		}
	})
}

// receive tries again after any error. Even one that looks final may come from a
// single member, such as a learner, or last only while an operator changes a role.
func (r *renewer) receive(reply *renewal) {
	i := slices.Index(r.pending, reply)
	switch {
	case i < 0: // a later renewal has succeeded
	case reply.err != nil:
		r.pending, r.failure = slices.Delete(r.pending, i, i+1), reply.err
		soon := time.Now().Add(r.backoff())
		if soon.Before(r.due) {
			r.due = soon
		}
	default:
		// Renewals go round the endpoints. If one is overtaken by another that was sent
		// much later, its member has gone silent, and the watches may be on that member.
		if reply.sent.Sub(r.pending[0].sent) >= r.current.patience() {
			r.streams.distrust()
		}
		for _, overtaken := range r.pending[:i] {
			overtaken.cancel()
		}
		r.pending = slices.Delete(r.pending, 0, i+1)
		r.current, r.backoff, r.failure = reply.term, backoff(), nil
		if r.due.Before(reply.renewAt()) {
			r.due = reply.renewAt()
		}
	}
}
